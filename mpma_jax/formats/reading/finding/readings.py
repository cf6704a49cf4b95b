"""Lists the ways in which a frame could hold a grid, with or without labels and blank lines."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.sheet import Row, column_name
from mpma_jax.formats.reading.finding.edges import SIDES
from mpma_jax.formats.reading.finding.frames import Fields, Frame
from mpma_jax.formats.reading.finding.padding import Axis, Kept, lines_to_keep
from mpma_jax.problem.labels import NO_LABELS, Labels
from mpma_jax.problem.tokens import is_blank


class Range(NamedTuple):
    """A range of cells, printed as `--cells` takes it. Lines count from 1, and columns from 0."""

    first_line: int
    first_column: int
    last_line: int
    last_column: int

    def __str__(self) -> str:
        first = f"{column_name(self.first_column)}{self.first_line}"
        return f"{first}:{column_name(self.last_column)}{self.last_line}"


class Reading(NamedTuple):
    """One way to read a frame: which sides are labels, and which rows and columns are cells."""

    frame: Frame
    sides: str
    rows: list[Row]  # of cells alone
    labels: Labels = NO_LABELS
    cells: Range | None = None  # with its labels; None if its rows are ragged
    width: int = 0  # of its lines, in fields
    drops_padding: bool = False  # blank lines in or after it, other than spacers before text
    is_a_guess: bool = False  # as to its blank lines
    pads_rows: bool = False  # It takes short rows to end in empty cells.


def _body(rows: list[Row], sides: str) -> list[Row]:
    """Drops empty lines that cannot be rows, and adds the corner if the header left it out."""
    used = [row for row in rows if any(row.fields)]
    if SIDES[sides].top and used:
        rows = rows[rows.index(used[0]) :]
    elif rows and rows[0].is_ruled and not any(rows[0].fields):
        rows = rows[1:]  # Markdown needs a header, if only an empty one.
    if not used:
        return rows
    width = len(used[-1].fields)
    rows = [row for row in rows if any(row.fields) or len(row.fields) == width]
    if sides == "both" and len(rows[0].fields) == width - 1:
        rows[0] = rows[0]._replace(fields=["", *rows[0].fields])
    return rows


def _axis(
    lines: Iterable[Sequence[str]], own: Sequence[str], other: Sequence[str], span: range, end: int
) -> Axis:
    """Describes the lines in `span`, with their `own` labels, on a sheet of `end` lines."""
    is_used = [any(line) or bool(own and own[index]) for index, line in enumerate(lines)]
    return Axis(
        used=[index for index, each in enumerate(is_used) if each],
        length=len(is_used),
        has_labels=bool(own),
        follows_labels=bool(other),
        follows_text=span.start > 0 and not other,
        precedes_text=span.stop < end,
    )


def _lacks_one(labels: list[str], lines: Iterable[Sequence[str]]) -> bool:
    """Returns whether a line in use has no label, which rules out most edges at once."""
    return any(is_blank(label) and any(line) for label, line in zip(labels, lines, strict=False))


def _is_on_a_mat(frame: Frame, down: Axis, across: Axis) -> bool:
    """Returns whether a fill reaches past the grid on every side, as a background does."""
    is_inside = (x.used and x.used[0] > 0 and x.used[-1] < x.length - 1 for x in (down, across))
    return frame.outlined_by == "fill" and all(is_inside)


def _with_sides(
    fields: Fields, frame: Frame, body: list[Row], sides: str, hints: Hints
) -> Iterator[Reading]:
    """Takes the labels off rows of one width, and then any padding."""
    top, left = SIDES[sides]
    indent = 0
    if left and not frame.outlined_by:
        indent = min((row.fields.index(row.filled[0]) for row in body if row.filled), default=0)
    header = body[0].fields[indent:]
    rows = body[top:]
    cells = [row.fields[indent + left :] for row in rows]
    if not cells[0]:
        return
    row_labels = [row.fields[indent] for row in rows] if left else []
    column_labels = header[left:] if top else []
    are_guessed = hints.labels == "auto" and not hints.known_labels
    if are_guessed and (
        _lacks_one(row_labels, cells) or _lacks_one(column_labels, zip(*cells, strict=True))
    ):
        return
    down = _axis(cells, row_labels, column_labels, frame.rows, len(fields.by_row))
    across = _axis(zip(*cells, strict=True), column_labels, row_labels, frame.columns, fields.width)
    if frame.is_exact and not _is_on_a_mat(frame, down, across):
        is_shown = frame.outlined_by or hints.cells or (down.is_tight and across.is_tight)
        choices = [Kept(list(range(down.length)), list(range(across.length)), not is_shown)]
    else:
        choices = lines_to_keep(cells, down, across, hints, fields.sheet.notation.is_spreadsheet)
    offset = frame.columns.start + indent
    for kept in choices:
        own = [rows[i]._replace(fields=[cells[i][j] for j in kept.columns]) for i in kept.rows]
        labels = Labels(
            rows=tuple(row_labels[i] for i in kept.rows) if left else (),
            columns=tuple(column_labels[j] for j in kept.columns) if top else (),
            corner=header[0] if top and left else "",
        )
        where = Range(
            first_line=body[0].line if top else own[0].line,
            first_column=offset if left else offset + kept.columns[0],
            last_line=own[-1].line,
            last_column=offset + left + kept.columns[-1],
        )
        drops_padding = _drops_padding(down, kept.rows) or _drops_padding(across, kept.columns)
        width = len(body[0].fields)
        yield Reading(frame, sides, own, labels, where, width, drops_padding, kept.is_a_guess)


def _drops_padding(axis: Axis, kept: list[int]) -> bool:
    start = 0 if axis.follows_labels else kept[0]
    end = kept[-1] + 1 if axis.precedes_text else axis.length
    return len(kept) < end - start


def list_readings(fields: Fields, frame: Frame, hints: Hints) -> Iterator[Reading]:
    """Yields a frame's readings, for each choice of labels and of blank lines."""
    rows = fields.sheet.rows[frame.rows.start : frame.rows.stop]
    pads_rows = False
    if len(frame.columns) < fields.width or frame.sides:
        pads_rows = any(row.filled and len(row.fields) < frame.columns.stop for row in rows)
        if pads_rows and not fields.sheet.notation.leaves_cells_blank:
            return
        whole = fields.by_row[frame.rows.start : frame.rows.stop]
        inside = (line[frame.columns.start : frame.columns.stop] for line in whole)
        rows = [row._replace(fields=line) for row, line in zip(rows, inside, strict=True)]
    for sides in SIDES if hints.labels == "auto" else [hints.labels]:
        body = _body(rows, sides)
        if len(body) <= SIDES[sides].top or frame.sides not in (None, sides):
            continue
        if len({len(row.fields) for row in body}) == 1:
            for reading in _with_sides(fields, frame, body, sides, hints):
                yield reading._replace(pads_rows=pads_rows)
        elif sides == "none" or hints.labels != "auto":  # `Table` will name the odd row.
            yield Reading(frame, sides, body)
