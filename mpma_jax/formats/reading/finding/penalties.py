"""The rules that count against a reading of a sheet. Each function is one, with an example."""

import functools
import itertools
import statistics
import string

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.sheet import Flawed, Row
from mpma_jax.formats.reading.finding import edges
from mpma_jax.formats.reading.finding.edges import SHORT_EDGES, Look, fits_pattern
from mpma_jax.formats.reading.finding.frames import Fields
from mpma_jax.formats.reading.finding.readings import Reading
from mpma_jax.formats.reading.finding.surroundings import Surroundings, surroundings_of
from mpma_jax.formats.reading.meaning.choices import find_choices, names_in
from mpma_jax.formats.reading.meaning.strays import is_stray
from mpma_jax.formats.reading.meaning.zeros import likely_markers
from mpma_jax.problem.tokens import is_blank, is_numeric, whole_number


def _without_flaws(rows: list[Row]) -> list[Row]:
    """Replaces flawed cells by the commonest, so that a flaw cannot decide which reading wins."""
    usual = statistics.mode(itertools.chain(*(row.fields for row in rows)))
    return [
        row._replace(fields=[usual if type(field) is Flawed else field for field in row.fields])
        for row in rows
    ]


class ReadingFeatures:
    """A reading, and the facts about it that several rules need."""

    def __init__(self, fields: Fields, reading: Reading, hints: Hints) -> None:
        self.fields = fields
        self.reading = reading
        self.notation = notation = fields.sheet.notation
        self.hints = hints
        self.labels = reading.labels
        self.rows = _without_flaws(reading.rows) if notation.is_spreadsheet else reading.rows
        self.cells = [row.fields for row in self.rows]
        self.count = hints.num_symbols or len(self.rows)
        spellings = set(itertools.chain(*self.cells))
        self.tokens = set(names_in(spellings, find_choices(spellings, hints, self.count)))
        self.symbols = [token for token in self.tokens if not is_blank(token)]

    @functools.cached_property
    def around(self) -> Surroundings:
        return surroundings_of(self.fields, self.reading, self.hints)

    @property
    def has_plausible_labels(self) -> bool:
        return not self.looks or edges.could_be_labels(
            self.looks, self.labels, self.tokens, self.notation.is_typed, self.hints
        )

    @functools.cached_property
    def markers(self) -> set[str]:
        return likely_markers(self.cells, self.hints)

    @functools.cached_property
    def looks(self) -> list[Look]:
        """The look of each edge that is only guessed to be labels."""
        labels = self.labels
        known = self.hints.known_labels
        is_known = known and (known.rows, known.columns) == (labels.rows, labels.columns)
        if is_known or self.reading.sides == self.hints.labels:
            return []
        most = self.hints.num_symbols or max(len(self.cells), len(self.cells[0])) + 1
        pairs = (labels.rows, labels.columns), (labels.columns, labels.rows)
        return [edges.look_of(*pair, self.tokens, most, self.hints) for pair in pairs if pair[0]]

    @property
    def num_labels(self) -> int:
        return len(self.labels.rows + self.labels.columns)


def missing_label(features: ReadingFeatures) -> bool:
    """Penalises a gap in labels that the user has named, as in `Mon,,Wed`."""
    return not features.looks and "" in features.labels.rows + features.labels.columns


def labels_like_symbols(features: ReadingFeatures) -> bool:
    """Penalises labels such as `b, a, c` beside a grid of letters, since they could be cells."""
    return (
        len(features.looks) == 2
        and min(features.looks) == Look.DISTINCT
        and not features.hints.choices
    )


def few_labels(features: ReadingFeatures) -> bool:
    """Penalises labels that are too few to tell, such as `1, 2` over one row that is labelled 1."""
    if (
        len(features.looks) != 2
        or min(features.looks) < Look.ORDERLY
        or features.num_labels > SHORT_EDGES
    ):
        return False
    is_vouched_for = features.num_labels > 2 or is_blank(features.labels.corner)
    return not (max(features.looks) == Look.FOREIGN and is_vouched_for)


def counting_edge(features: ReadingFeatures) -> bool:
    """Penalises a header such as `1 2 3 4`, which is also how a reduced rectangle starts."""
    if features.looks != [Look.ORDERLY]:
        return False
    has_holes = any(
        is_blank(token) or token in ("0", features.hints.empty) for token in features.tokens
    )
    return (
        features.hints.is_square
        or features.num_labels == 1
        or features.notation.is_typed
        or not has_holes
    )


def counting_edge_needs_trimming(features: ReadingFeatures) -> bool:
    """Penalises a header `1,2,3` over numbers, if it fits only when an empty line is dropped."""
    are_numbers = all(map(is_numeric, features.tokens))
    return features.looks == [Look.ORDERLY] and features.reading.drops_padding and are_numbers


def dropped_padding(features: ReadingFeatures) -> bool:
    """Penalises leaving out a blank line such as `,,,`, with no title or footer beside it."""
    return features.reading.drops_padding


def header_as_cells(features: ReadingFeatures) -> bool:
    """Penalises taking the first row for cells, if only that row has `---|---` under it."""
    return features.rows[0].is_ruled


def two_markers(features: ReadingFeatures) -> bool:
    """Penalises two ways of writing an empty cell, such as `.` and `0`."""
    return len(features.markers) > 1


def _decimals(features: ReadingFeatures) -> set[str]:
    return {token for token in features.tokens if "." in token and whole_number(token) is not None}


def _integers(features: ReadingFeatures) -> set[str]:
    return {token for token in features.tokens if token.isdigit()}


def two_spellings_of_numbers(features: ReadingFeatures) -> bool:
    """Penalises two ways of writing numbers in one column, such as `4` and `2.0`."""
    if not (decimals := _decimals(features)):
        return False
    integers = _integers(features)
    columns = map(set, zip(*features.cells, strict=False))
    return any(column & decimals and column & integers for column in columns)


def word_among_counted_symbols(features: ReadingFeatures) -> bool:
    """Penalises a word such as `Monday` among `1, 2, 3` or `A, B, C`."""
    accounted_for = features.markers | {*features.hints.names}
    words = {token for token in features.tokens - accounted_for if not is_numeric(token)}
    if not any(len(word) > 1 for word in words):
        return False
    letters = {word.upper() for word in words if len(word) == 1}
    if letters and letters <= {*string.ascii_uppercase[: features.count]}:
        return True
    return bool((_integers(features) | _decimals(features)) - accounted_for)


def _is_like_a_row(line: Row, features: ReadingFeatures) -> bool:
    first, *more = line.filled
    side = features.labels.rows
    is_below = line.line > features.rows[0].line
    least_fields = features.reading.width - 1 if more else features.reading.width
    if len(line.fields) < least_fields:
        return False
    if first in features.hints.names or (more and (" " not in first or len(more) > 1)):
        return True
    if (more or is_below) and any(is_stray(field, features.symbols) for field in line.filled):
        return True
    if features.notation.pads_short_rows and " " not in first:
        return True
    fits = fits_pattern(first, side or features.symbols)
    assert features.reading.cells
    indent = line.fields.index(first) - features.reading.cells.first_column
    if indent:
        is_near = indent > 0 or line.line == features.reading.cells.first_line - 1
        return is_near and fits_pattern(first, features.symbols) is not False
    if fits is None and side:  # A title is capitalised, and a footer is more than a word.
        return all(map(str.islower, (first, *side))) or (is_below and " " not in first)
    return bool(fits)


def skipped_rows(features: ReadingFeatures) -> int:
    """Counts skipped lines that look like rows, such as `r4,,,` under the rows `r1` to `r3`."""
    return sum(_is_like_a_row(line, features) for line in features.around.titles)


def skipped_columns(features: ReadingFeatures) -> int:
    """Counts skipped columns of single words, such as `north`, right beside the cells."""
    return features.around.close_notes


def labels_outside_an_outline(features: ReadingFeatures) -> int:
    """Counts skipped labels right outside an outline, twice each, so as to outweigh any doubt."""
    return 2 * features.around.full_edges if features.reading.frame.outlined_by else 0


def aside_as_a_label(features: ReadingFeatures) -> bool:
    """Penalises `Total` as the last row's label, or `Notes` as the last column's."""
    return any(map(edges.is_aside, features.labels.rows[-1:] + features.labels.columns[-1:]))


def spacer_as_a_row(features: ReadingFeatures) -> bool:
    """Penalises keeping a blank line under a title as a square's first row."""
    first = features.rows[0]
    if (
        features.labels
        or any(first.fields)
        or not features.hints.is_square
        or features.reading.frame.is_exact
    ):
        return False
    return any(line.line < first.line for line in features.around.titles)


def corner_as_a_label(features: ReadingFeatures) -> bool:
    """Penalises taking the corner for a column's label, as with `plot` before `c1, c2, c3`."""
    heads = features.labels.columns
    column = [row[0] for row in features.cells]
    if len(heads) < 2 or features.labels.rows or not {*column} <= {*features.symbols}:
        return False
    if not (features.hints.choices or edges.is_counting(column)):
        return False
    corner, *others = heads
    has_other_case = all(head.islower() != corner.islower() for head in others)
    return has_other_case or fits_pattern(corner, others) is False


def title_as_the_only_symbol(features: ReadingFeatures) -> bool:
    """Penalises a title such as `Spring plan` as the only symbol of an empty grid."""
    first = features.cells[0][0]
    return features.symbols == [first] and " " in first


def text_as_a_row_label(features: ReadingFeatures) -> int:
    """Counts row labels such as `Printed today` that have no cell, and are unlike the others."""
    side = features.labels.rows
    count = 0
    for index in {0, len(side) - 1} if side else ():
        others = [label for label in side if label != side[index]]
        if others and not any(features.cells[index]) and fits_pattern(side[index], others) is False:
            count += 1
    return count


_PENALTIES = (
    missing_label,
    labels_like_symbols,
    few_labels,
    counting_edge,
    counting_edge_needs_trimming,
    dropped_padding,
    header_as_cells,
    two_markers,
    two_spellings_of_numbers,
    word_among_counted_symbols,
    skipped_rows,
    skipped_columns,
    labels_outside_an_outline,
    aside_as_a_label,
    spacer_as_a_row,
    corner_as_a_label,
    title_as_the_only_symbol,
    text_as_a_row_label,
)


def list_penalties(features: ReadingFeatures) -> list[str]:
    """Returns the name of a rule for each time that it applies. Ragged rows are not judged."""
    rules = _PENALTIES if features.reading.cells else ()
    return [rule.__name__ for rule in rules for _ in range(rule(features))]
