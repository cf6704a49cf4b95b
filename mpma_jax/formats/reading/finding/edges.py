"""Judges whether the first row or column of a block holds labels, and not cells.

could_be_labels    of a reading   lenient, since penalties and legality will judge it too
are_sure_labels    of a block     strict, since the block may be anywhere
"""

import collections
import enum
import re
from collections.abc import Sequence
from typing import NamedTuple

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.problem.labels import Labels
from mpma_jax.problem.tokens import canonical, is_blank, is_numeric, whole_number

SHORT_EDGES = 3  # labels in all; so few may count by chance
OPERATORS = frozenset("*+\u00b7\u2218\u00d7\u2295\u2297\u2217\u22c5\u22c6\u2022")
_ASIDE = re.compile(
    r"(?:(?:grand |sub)?total|sum|count|note|comment|remark|key|legend)s?:?", re.IGNORECASE
)


class Edges(NamedTuple):
    """How many lines are labels at the top of a grid, and at its left. Each is 0 or 1."""

    top: int
    left: int


# For each choice of `--labels`.
SIDES = {"none": Edges(0, 0), "columns": Edges(1, 0), "rows": Edges(0, 1), "both": Edges(1, 1)}


class Look(enum.IntEnum):
    """How much an edge looks like labels, from the least to the most."""

    CELLS = 0  # with a gap or a repeat
    DISTINCT = 1  # as any full line of symbols is
    ORDERLY = 2  # counting, or equal to the other edge; a tidy line of symbols is too
    FOREIGN = 3  # unlike the cells


def is_aside(label: str) -> bool:
    """Returns whether a word such as Total or Notes heads something beside a grid."""
    return bool(_ASIDE.fullmatch(label))


def is_counting(edge: Sequence[str]) -> bool:
    """Returns whether an edge counts up from 0, from 1 or from A."""
    for start in ("A", "a"):
        if list(edge) == [chr(ord(start) + i) for i in range(len(edge))]:
            return True
    numbers = [whole_number(field) for field in edge]
    return numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(edge)))


def look_of(
    edge: Sequence[str], other: Sequence[str], inner: set[str], most: int, hints: Hints
) -> Look:
    """Judges an edge against the `inner` tokens, whose numbers may go up to `most`."""
    if not edge or any(map(is_blank, edge)) or hints.empty in edge:
        return Look.CELLS
    symbols = {canonical(x) for x in inner if not is_blank(x) and x != hints.empty} | {*hints.names}
    are_numbers = all(whole_number(symbol) is not None for symbol in symbols)
    are_letters = all(len(symbol) == 1 for symbol in symbols) and not hints.names

    def is_foreign(token: str) -> bool:
        number = whole_number(token)
        if canonical(token) in symbols:
            return False
        if number is not None:
            return (
                not 0 <= number <= most
                or bool(hints.names)
                or not (are_numbers or any(map(str.isdigit, symbols)))
            )
        return (are_numbers and bool(symbols)) or len(token) > 1 or not are_letters

    foreign = sum(map(is_foreign, edge))
    is_distinct = len(set(edge)) == len(edge)
    # Among words, a first row of rare symbols looks foreign too, so all of it has to.
    if foreign == len(edge) or (are_numbers and 2 * foreign > len(edge) and is_distinct):
        return Look.FOREIGN if is_distinct or are_numbers else Look.CELLS
    if not is_distinct:
        return Look.CELLS
    return Look.ORDERLY if is_counting(edge) or list(edge) == list(other) else Look.DISTINCT


def could_be_labels(
    looks: list[Look], labels: Labels, inner: set[str], is_typed: bool, hints: Hints
) -> bool:
    """Returns whether one edge, or both, could be labels, given the look of each."""
    if len(looks) == 1:
        is_long_enough = not is_typed or len(labels.rows + labels.columns) >= SHORT_EDGES
        return looks[0] == Look.FOREIGN or (looks[0] == Look.ORDERLY and is_long_enough)
    corner = labels.corner
    if not is_blank(corner) and (whole_number(corner) is not None or corner in inner):
        return False
    if min(looks) == Look.DISTINCT:
        # An edge of distinct symbols could be cells. It counts as labels only if the other edge
        # surely is, and the corner is blank or the cells list choices, which may name the labels.
        return max(looks) == Look.FOREIGN and (is_blank(corner) or hints.choices)
    return min(looks) != Look.CELLS


def are_sure_labels(
    edge: Sequence[str],
    other: Sequence[str],
    inner: set[str],
    most: int,
    hints: Hints,
    uses: collections.Counter[str],
) -> bool:
    """Returns whether an edge is surely labels. `uses` counts each field of the whole sheet."""
    if edge and all(len(field) > 1 and not is_numeric(field) for field in edge):
        return all(uses[word] == edge.count(word) for word in edge)
    return look_of(edge, other, inner, most, hints) >= Look.ORDERLY


def fits_pattern(label: str, others: Sequence[str]) -> bool | None:
    """Returns whether a word is built like the other labels, or None if they show no pattern."""
    if " " in label and not any(" " in each for each in others):
        return False
    stems = {re.sub(r"\d+", "0", each) for each in others}
    if len(stems) == 1 and "0" in min(stems):
        return re.sub(r"\d+", "0", label) in stems
    lengths = {len(each) for each in others}
    if lengths == {1} or (len(others) > 1 and lengths == {len(label)}):
        return len(label) in lengths
    return None
