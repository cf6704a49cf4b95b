"""What an instance's owner calls its rows and columns."""

import dataclasses
from typing import Any


@dataclasses.dataclass(frozen=True, eq=False)
class Labels:
    """The names of the rows and the columns. A side that has none is numbered from 1."""

    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    corner: str = ""
    frame: Any = None  # of a DataFrame: its index, its columns, and each symbol's own value

    def __bool__(self) -> bool:
        return bool(self.rows or self.columns)

    @property
    def sides(self) -> str:
        """Which sides have labels, in the words of `--labels`."""
        if self.rows:
            return "both" if self.columns else "rows"
        return "columns" if self.columns else "none"

    def name(self, axis: int, index: int) -> str:
        """Returns the name of row (axis 0) or column (axis 1) `index`, which counts from 0."""
        names = (self.rows, self.columns)[axis]
        return " ".join(names[index].split()) if names and names[index] else str(index + 1)

    def cell(self, row: int, column: int) -> str:
        return f"row {self.name(0, row)}, column {self.name(1, column)}"


NO_LABELS = Labels()
