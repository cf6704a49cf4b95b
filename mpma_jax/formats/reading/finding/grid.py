"""The one rule by which a grid is found among rows of fields.

List the candidates: each frame, with or without labels, and with the blank lines that belong to it.
Rank them by what they leave out, then by their penalties, and then by whether they are outlined.
The first that is legal is the grid. If that is a tie or a guess, or if it leaves out what could be
cells, the user is asked, with the flags that settle it.
"""

import dataclasses
import enum
import itertools
import operator
from collections.abc import Iterator
from typing import NamedTuple, cast

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.refusal import Kind, NearMiss, Offer, Refusal, caught, unreadable
from mpma_jax.formats.reading.base.sheet import Sheet, column_name
from mpma_jax.formats.reading.base.table import Table, quote
from mpma_jax.formats.reading.finding.edges import OPERATORS, SIDES
from mpma_jax.formats.reading.finding.frames import (
    Fields,
    Frame,
    has_fuller_neighbour,
    inner_frames,
    outer_frames,
)
from mpma_jax.formats.reading.finding.margins import check_margin
from mpma_jax.formats.reading.finding.penalties import ReadingFeatures, list_penalties
from mpma_jax.formats.reading.finding.readings import Reading, list_readings
from mpma_jax.formats.reading.finding.surroundings import (
    Loss,
    Surroundings,
    swallows_text,
)
from mpma_jax.formats.reading.meaning.interpret import interpret
from mpma_jax.problem.instance import MAX_ORDER, Instance, check_size
from mpma_jax.problem.tokens import is_numeric

_MOST_CANDIDATES = 100
_MOST_TITLES_CHECKED = 24
_MOST_OFFERS = 4


class Found(NamedTuple):
    """A grid that has been found, as a table."""

    table: Table
    instance: Instance | None = None  # its meaning, if that was asked

    def with_notes(self, before: tuple[str, ...] = (), after: tuple[str, ...] = ()) -> "Found":
        if not (before or after):
            return self
        notes = (*before, *self.table.notes, *after)
        return self._replace(table=dataclasses.replace(self.table, notes=notes))


class Reach(enum.IntEnum):
    """How far a reading gets before it fails."""

    RAGGED = 0
    WRONG_SHAPE = 1
    WRONG_MARGIN = 2
    ILLEGAL = 3
    LEGAL = 4


class Candidate(NamedTuple):
    """A reading, with what it leaves out and the penalties against it."""

    reading: Reading
    around: Surroundings
    penalties: list[str]

    @property
    def rank(self) -> tuple[Loss, int, int]:
        """The key by which candidates are sorted, with the best first. Borders beat a fill."""
        outline = ["borders", "fill", None].index(self.reading.frame.outlined_by)
        if self.around.loss:  # It can only be offered, and the fullest come first as it is.
            return self.around.loss, 0, outline
        return self.around.loss, len(self.penalties), outline

    @property
    def is_sure(self) -> bool:
        return not (self.around.loss or self.reading.is_a_guess)

    @property
    def stands_alone(self) -> bool:
        """Whether it is a square among blank lines, and too full to be a chance piece of a grid."""
        rows = self.reading.rows
        is_full = sum(len(row.filled) for row in rows) >= 2 * len(rows)
        return self.around.is_apart and is_full and len(rows) == len(rows[0].fields) > 3

    def losing(self, least: Loss) -> "Candidate":
        return self._replace(around=self.around._replace(loss=max(self.around.loss, least)))

    @property
    def plausibility(self) -> tuple[int, ...]:
        """A key that is highest for the fewest penalties, and then for the most explained."""
        is_outlined = self.reading.frame.outlined_by is not None
        sides = sum(SIDES[self.reading.sides])
        return -len(self.penalties), is_outlined, len(self.around.titles), sides


class _Tried(NamedTuple):
    """A candidate, with how far it got and what came of it."""

    candidate: Candidate
    reach: Reach
    outcome: Found | Refusal


def _candidates(fields: Fields, frames: list[Frame], hints: Hints) -> Iterator[Candidate]:
    for frame in frames:
        for reading in list_readings(fields, frame, hints):
            features = ReadingFeatures(fields, reading, hints)
            # An inner frame's labels are sure by their words, even if not by their look.
            if not (features.has_plausible_labels or frame.is_inner):
                continue
            candidate = Candidate(reading, features.around, list_penalties(features))
            is_outdone = frame.is_inner and frame != frames[0]  # by a fuller one
            is_strained = reading.pads_rows or not features.has_plausible_labels
            if is_outdone or is_strained or swallows_text(reading, hints):
                candidate = candidate.losing(Loss.PERHAPS_CELLS)
            if candidate.around.lines and not candidate.around.loss:
                cells = [row.fields for row in reading.rows]
                if has_fuller_neighbour(fields, frame, cells, hints):
                    candidate = candidate.losing(Loss.CELLS)
            if candidate.around.loss < Loss.THE_GRID:
                yield candidate


def rank_candidates(sheet: Sheet, hints: Hints) -> Iterator[list[Candidate]]:
    """Yields the candidates in groups of equal rank, the best first. Print them to see why one won.

    The inner frames are costly to find, and seldom needed. So they come after the outer ones.
    """
    fields = Fields(sheet)
    for list_frames in (outer_frames, inner_frames):
        candidates = _candidates(fields, list_frames(fields, hints), hints)
        ranked = sorted(itertools.islice(candidates, _MOST_CANDIDATES), key=lambda x: x.rank)
        yield from (list(equals) for _, equals in itertools.groupby(ranked, lambda x: x.rank))


def _interpret_under_labels(table: Table, hints: Hints) -> Instance | Refusal:
    """Interprets a table. If it is an operation table, its labels name the symbols."""
    plain = interpret(table, hints)
    labels = table.labels
    if labels.corner not in OPERATORS or sorted(labels.rows) != sorted(labels.columns):
        return plain
    if isinstance(plain, Instance) and {*plain.symbols} == {*labels.columns}:
        return plain
    if isinstance(declared := caught(Hints, labels.columns), Refusal):
        return plain
    named = interpret(dataclasses.replace(table, declared=declared), hints)
    return named if isinstance(named, Instance) else plain


def _is_lone_text(table: Table, hints: Hints) -> bool:
    """Returns whether the table is one word of text, which would pass for a square of order 1."""
    if table.shape != (1, 1) or not hints.is_square:
        return False
    word = table.rows[0][0]
    return bool(table.notes) or (len(word) > 1 and not is_numeric(word))


def _try(candidate: Candidate, sheet: Sheet, hints: Hints) -> _Tried:
    reading = candidate.reading
    cells = [row.fields for row in reading.rows]
    lines = [row.line for row in reading.rows]
    table = caught(Table, cells, sheet.source, sheet.notation, lines, labels=reading.labels)
    if isinstance(table, Refusal):
        return _Tried(candidate, Reach.RAGGED, table)
    wanted = (len(cells),) * 2 if hints.is_square else hints.shape
    has_shape = wanted in (None, table.shape)

    def reached(reach: Reach, outcome: Found | Refusal) -> _Tried:
        return _Tried(candidate, reach if has_shape else Reach.WRONG_SHAPE, outcome)

    for title in candidate.around.titles[:_MOST_TITLES_CHECKED]:
        table = check_margin(title, table)
        if isinstance(table, Refusal):
            return reached(Reach.WRONG_MARGIN, table)
    if _is_lone_text(table, hints):
        cause = f"{sheet.source}: line {lines[0]}: {quote(cells[0][0])} is not a grid"
        return _Tried(candidate, Reach.RAGGED, unreadable(cause))
    if hints.shape:  # A solution may have faults, which its reader lists.
        return reached(Reach.LEGAL, Found(table))
    instance = _interpret_under_labels(table, hints)
    if isinstance(instance, Refusal):
        return reached(Reach.ILLEGAL, instance)
    return _Tried(candidate, Reach.LEGAL, Found(table, instance))


def _note_on_last_lines(reading: Reading, sheet: Sheet) -> Iterator[str]:
    """Yields a note if empty last rows or columns are read, since the user cannot see them."""
    assert reading.cells
    names = []
    if not (any(reading.rows[-1].fields) or reading.labels.rows):
        names.append(f"rows up to {reading.cells.last_line}")
    if not (any(row.fields[-1] for row in reading.rows) or reading.labels.columns):
        names.append(f"columns up to {column_name(reading.cells.last_column)}")
    end = reading.cells.last_line, reading.cells.last_column + 1
    if reading.frame.outlined_by or end == (sheet.rows[-1].line, len(sheet.rows[-1].fields)):
        reason = "formatting outlines them"
    else:
        reason = "the labels need them" if reading.labels else "the symbols need them"
    if names:
        lines = " and ".join(names)
        yield f"the empty {lines} are read too, because {reason}; --cells says otherwise"


def _with_notes(found: Found, candidate: Candidate, sheet: Sheet, hints: Hints) -> Found:
    reading, around, _ = candidate
    notes = []
    if around.others:
        notes.append(f"read the grid in {reading.cells}, and skipped {' and '.join(around.others)}")
    if sheet.notation.is_spreadsheet and not (hints.cells or hints.shape):
        notes += _note_on_last_lines(reading, sheet)
    elif reading.drops_padding:
        notes.append("skipped surplus rows or columns that are wholly empty")
    return found.with_notes(before=tuple(notes))


def _offer(candidate: Candidate) -> Offer:
    reading, around, _ = candidate
    flags = {"cells": str(reading.cells), "labels": reading.sides}
    if around.loss and around.everything:
        return Offer(flags, f"to skip {' and '.join(around.everything)}")
    if around.loss and reading.labels:
        return Offer({"labels": reading.sides}, "if it has such labels")
    return Offer(flags, f"for {len(reading.rows)} x {len(reading.rows[0].fields)}")


def _tie(tied: list[Candidate], source: str) -> Refusal:
    """Returns the refusal for several equally good readings, with the flags that pick each."""
    tied = tied[:_MOST_OFFERS]
    readings = [candidate.reading for candidate in tied]
    if len({reading.sides for reading in readings}) == len(tied) > 1:
        cause = "the first row or column may be labels or givens"
        offers = tuple(Offer({"labels": reading.sides}) for reading in readings)
    else:
        cause = "an outer line may or may not be part of the grid"
        offers = tuple(map(_offer, tied))
    line = min(reading.rows[0].line for reading in readings)
    return Refusal(Kind.TIE, f"{source}: line {line}: {cause}", offers)


def _no_grid(failures: list[_Tried], unsure: list[Candidate], sheet: Sheet) -> Found | Refusal:
    """Returns the refusal for a sheet without a legal reading, from the one that got furthest."""
    failures = [each for each in failures if not each.candidate.around.loss]
    if unsure and not failures:
        return _tie(unsure, sheet.source)
    if not failures:
        return Refusal(Kind.NO_GRID, f"{sheet.source}: holds no grid", near_miss=NearMiss(sheet))
    furthest = max(failures, key=lambda each: (each.reach, each.candidate.plausibility))
    if isinstance(furthest.outcome, Found):  # A solution of the wrong shape.
        return furthest.outcome
    refusals = [furthest.outcome]
    likeliest = max(failures, key=lambda each: each.candidate.plausibility)
    if isinstance(likeliest.outcome, Refusal):
        refusals.append(likeliest.outcome)
    reading = furthest.candidate.reading
    has_more_labels = sum(SIDES[likeliest.candidate.reading.sides]) > sum(SIDES[reading.sides])
    if likeliest.reach == Reach.WRONG_SHAPE and has_more_labels:
        refusals.reverse()  # Its labels made the other a square by chance.
    has_shape = furthest.reach > Reach.WRONG_SHAPE
    blames_a_cell = refusals[0].kind is Kind.BAD_CELL
    if blames_a_cell:
        unsure = [x for x in unsure if x.stands_alone]
    # Any part of a grid with a mistake is legal, so parts that lose cells are a last resort.
    likely = [x for x in unsure if x.around.loss < Loss.CELLS or x.reading.frame.outlined_by]
    likely = likely or [x for x in unsure if has_shape and x.stands_alone]
    last_resorts = [] if likely or has_shape else unsure
    miss = NearMiss(
        sheet,
        cells=[row.fields for row in reading.rows] if has_shape else None,
        blames_a_cell=blames_a_cell,
        sides=reading.sides,
        last_resorts=tuple(map(_offer, last_resorts[:_MOST_OFFERS])),
    )
    offers = [*map(_offer, likely[:_MOST_OFFERS]), *(x for each in refusals for x in each.offers)]
    different = tuple({str(offer): offer for offer in offers}.values())
    return Refusal(Kind.NO_GRID, refusals[0].cause, different, near_miss=miss)


def _different(legal: list[_Tried]) -> list[_Tried]:
    """Returns one reading for each different grid of cells."""
    by_cells: dict[tuple, _Tried] = {}
    for tried in legal:
        by_cells.setdefault(tuple(tuple(row.fields) for row in tried.candidate.reading.rows), tried)
    return list(by_cells.values())


def _after(failures: list[_Tried], candidate: Candidate) -> Candidate:
    """Marks a candidate as unsure if it is legal only by leaving out more than a better one did."""
    illegal = [x for x in failures if x.reach == Reach.ILLEGAL and not x.candidate.around.loss]
    if not illegal:
        return candidate
    # A misspelt cell must not be got round at all, not even by taking its line for labels.
    blames_a_cell = any(cast(Refusal, each.outcome).kind is Kind.BAD_CELL for each in illegal)
    left_out = operator.attrgetter("around.lines" if blames_a_cell else "around.unexplained")
    if left_out(candidate) <= max(left_out(each.candidate) for each in illegal):
        return candidate
    return candidate.losing(Loss.CELLS if candidate.around.titles else Loss.PERHAPS_CELLS)


def _pick(sheet: Sheet, hints: Hints) -> Found | Refusal:
    failures: list[_Tried] = []
    unsure: list[_Tried] = []
    for equals in rank_candidates(sheet, hints):
        tried = [_try(_after(failures, candidate), sheet, hints) for candidate in equals]
        failures += [each for each in tried if each.reach != Reach.LEGAL]
        legal = [each for each in tried if each.reach == Reach.LEGAL]
        sure = [each for each in legal if each.candidate.is_sure]
        unsure += [each for each in legal if not each.candidate.is_sure]
        if sure:
            rivals = [each for each in unsure if not each.candidate.around.loss]
            best, *others = _different(sure + rivals)
            if others:
                return _tie([each.candidate for each in (best, *others)], sheet.source)
            assert isinstance(best.outcome, Found)
            return _with_notes(best.outcome, best.candidate, sheet, hints)
    unsure.sort(key=lambda each: each.candidate.rank)
    offered = [each.candidate for each in _different(unsure)]
    if offered and not offered[0].around.loss and all(x.reach < Reach.ILLEGAL for x in failures):
        return _tie([each for each in offered if not each.around.loss], sheet.source)
    return _no_grid(failures, offered, sheet)


def find_grid(sheet: Sheet, hints: Hints) -> Found | Refusal:
    """Returns the best legal reading of a sheet, or refuses if there is none or a tie."""
    used = [index for index, row in enumerate(sheet.rows) if any(row.fields)]
    if len(used) > 2 * MAX_ORDER:  # More than titles could explain.
        return cast(Refusal, caught(check_size, len(used), "rows", sheet.source))
    in_reach = sheet.rows[: max(used, default=0) + 2 * MAX_ORDER]
    return _pick(dataclasses.replace(sheet, rows=in_reach), hints)
