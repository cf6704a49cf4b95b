"""The flags and keywords that settle how an input is read."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from mpma_jax.keywords import check_fields, option
from mpma_jax.problem.instance import MAX_ORDER

SHAPING_OPTIONS = ("order", "boxes", "regions", "diagonals")


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """The first ones are needed only where the input is ambiguous. The last four add to it."""

    symbols: int | str | Sequence[object] | None = option(
        object, "How many symbols there are (needed for a rectangle), or their names: a,b,c."
    )
    empty: object = option(object, "A marker of empty cells, beside the usual ones.")
    first_symbol: int | None = option(
        int, "Whether numbered symbols count from 0 or from 1.", high=1
    )
    labels: str | tuple[Sequence[object] | None, Sequence[object] | None] = option(
        object, "What a grid has labels for: none, rows, columns or both.", "auto"
    )
    cells: str | None = option(str, "Where the grid and its labels stand, such as B3:F7.")
    sheet: str | int | None = option(object, "A workbook's sheet: its name, or number from 1.")
    format: str = option(
        ("auto", "grid", "triples"), "How to take a file that reads both ways.", "auto"
    )
    choices: bool = option(bool, "A cell may list what it allows: a/b, not a/b, or 1245.", False)
    encoding: str | None = option(str, "The encoding, if not UTF-8, UTF-16 or Windows-1252.")

    order: int | None = option(int, "Pad the grid to N x N, on N symbols.", low=1, high=MAX_ORDER)
    boxes: str | tuple[int, int] | None = option(object, "No repeat in any box of HxW, as in 3x3.")
    regions: Any = option(object, "No repeat in any region of this grid of region names.")
    diagonals: bool = option(bool, "No repeat on either main diagonal.", False)

    def __post_init__(self) -> None:
        check_fields(self)
