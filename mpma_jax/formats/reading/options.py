"""The flags and keywords that settle how an input is read."""

import dataclasses
from collections.abc import Sequence

from mpma_jax.keywords import check_fields, option


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """They are needed only where the input is ambiguous."""

    symbols: int | str | Sequence[object] | None = option(
        object, "How many symbols there are (needed for a rectangle), or their names: a,b,c."
    )
    empty: object = option(object, "A marker of empty cells, beside the usual ones.")
    first_symbol: int | None = option(int, "Numbers count from 0 or from 1.", high=1)
    labels: str | tuple[Sequence[object] | None, Sequence[object] | None] = option(
        object, "What a grid has labels for: none, rows, columns or both.", "auto"
    )
    cells: str | None = option(str, "Where the grid and its labels stand, such as B3:F7.")
    sheet: str | int | None = option(object, "A workbook's sheet: its name, or number from 1.")
    format: str = option(("auto", "grid", "triples"), "Where a file reads as both.", "auto")
    encoding: str | None = option(str, "The encoding, if not UTF-8, UTF-16 or Windows-1252.")

    def __post_init__(self) -> None:
        check_fields(self)
