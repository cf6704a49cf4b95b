"""Solves completion as satisfiability, with CaDiCaL.

A problem is given by the [T, F] lines of its candidates, with -1 for none, and by its `needs`.
Those are the lines that must be filled. No line may hold more than one candidate.
"""

import collections
import enum
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pysolvers
from pysat.solvers import Cadical195

from mpma_jax.exact.cover import Cover
from mpma_jax.messages import Channel, Completions, NoMore
from mpma_jax.problem.reduction import Reduction

_LONGEST_PAIRWISE = 16
_SLICE_CONFLICTS = 2000  # CaDiCaL holds the GIL, so only between slices can other threads run.
_BATCH = 500
_MOST_BLOCKED = 200
_PARTS_PER_SOLVER = 20  # Each leaves a variable behind, and slows every later call.

Clause = list[int]  # Each literal is a variable's number from 1, negated for "not".


def _pairs(lines: np.ndarray, variables: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yields a clause against each two candidates on a line, from entries sorted by line."""
    later_on_line = np.searchsorted(lines, lines, "right") - np.arange(len(lines)) - 1
    first, distance = np.nonzero(np.arange(_LONGEST_PAIRWISE) < later_on_line[:, None])
    second = first + distance + 1
    # Each pair becomes one number, to drop repeats: two may share both a row and a box.
    pairs = np.sort(variables[first] << 32 | variables[second])
    pairs = pairs[np.diff(pairs, prepend=0) > 0]
    not_first = -(pairs >> 32)
    not_second = -(pairs & 0xFFFFFFFF)
    return zip(not_first.tolist(), not_second.tolist(), strict=True)


class _Formula:
    """A solver with the clauses that no line holds two candidates. The caller adds the `needs`.

    The seed shuffles the variables, and so decides which completion comes first.
    """

    def __init__(self, lines_of: np.ndarray, needs: np.ndarray, seed: int) -> None:
        count, families = lines_of.shape
        self.candidates = np.random.default_rng(seed).permutation(count)  # of each variable
        self.unused_variables = itertools.count(count + 1)
        self.solver = Cadical195()

        # An entry for each candidate on each of its lines, sorted by line.
        unsorted = lines_of[self.candidates].ravel()
        entries = np.argsort(unsorted, kind="stable")[np.count_nonzero(unsorted < 0) :]
        lines = unsorted[entries]
        variables = entries // families + 1

        listed = variables.tolist()
        starts = np.searchsorted(lines, needs).tolist()
        ends = np.searchsorted(lines, needs, "right").tolist()
        self.needs = [listed[start:end] for start, end in zip(starts, ends, strict=True)]

        is_long = np.bincount(lines)[lines] > _LONGEST_PAIRWISE
        for line in dict.fromkeys(lines[is_long].tolist()):
            self._at_most_one(variables[lines == line].tolist())
        self.add(_pairs(lines[~is_long], variables[~is_long]))

    def add(self, clauses: Iterable[Sequence[int]]) -> None:
        add_clause = pysolvers.cadical195_add_cl
        solver = self.solver.cadical
        for clause in clauses:
            add_clause(solver, clause)

    def _at_most_one(self, literals: list[int]) -> None:
        """Adds the clauses that at most one of the literals is true.

        On a long line, a new variable stands in for each four, to keep the clauses few.
        """
        while len(literals) > _LONGEST_PAIRWISE:
            stand_in = next(self.unused_variables)
            self._at_most_one([*literals[:4], -stand_in])
            literals = [*literals[4:], stand_in]
        self.add(itertools.combinations([-literal for literal in literals], 2))

    def solve(
        self,
        assumptions: list[int],
        conflicts: float,
        meanwhile: Callable[[], object] = lambda: None,
    ) -> bool | None:
        """Returns whether the formula is satisfiable, or None if the conflicts run out.

        `meanwhile` is called after each slice of conflicts.
        """
        while conflicts > 0:
            self.solver.conf_budget(_SLICE_CONFLICTS)
            # The 0 leaves SIGINT to Python. PySAT's own method would take it on the main thread,
            # and jump out of the solver without giving it back.
            status = pysolvers.cadical195_solve_lim(self.solver.cadical, assumptions, 0)
            if status != 0:
                return status > 0
            conflicts -= _SLICE_CONFLICTS
            meanwhile()
        return None

    def blocking_clause(self) -> Clause:
        """Returns the clause that rules out the latest solution."""
        model = pysolvers.cadical195_model(self.solver.cadical)
        return [-literal for literal in model[: len(self.candidates)] if literal > 0]

    def core(self, assumptions: list[int]) -> set[int]:
        """Returns the assumptions that sufficed to make the latest call unsatisfiable."""
        return set(pysolvers.cadical195_core(self.solver.cadical, assumptions) or ())

    def taken(self, blocking_clause: Clause) -> np.ndarray:
        """Returns the candidates of the solution that a blocking clause rules out."""
        variables = -np.array(blocking_clause, int)
        return self.candidates[variables - 1]


class _Subspace(NamedTuple):
    """A part of the space of completions."""

    assumptions: list[int]
    known: list[Clause]  # that block the completions found in it so far

    def halves(self) -> list["_Subspace"]:
        """Splits it in two, on the candidate that divides the known completions most evenly."""
        uses = collections.Counter(itertools.chain(*self.known))
        absent = min(uses, key=lambda literal: abs(2 * uses[literal] - len(self.known)))
        lacking = [clause for clause in self.known if absent not in clause]
        holding = [clause for clause in self.known if absent in clause]
        return [
            _Subspace([*self.assumptions, absent], lacking),
            _Subspace([*self.assumptions, -absent], holding),
        ]


class _Ending(enum.Enum):
    """Why the search of a part has ended."""

    EXHAUSTED = enum.auto()  # It has no further completion.
    CROWDED = enum.auto()  # It has too many blocking clauses, and is to be halved.
    UNDECIDED = enum.auto()  # The conflicts have run out, or there is more than was asked for.


class _Listing:
    """Lists completions, part by part.

    Clauses that block known completions would pile up. So once a part of the space has many, it is
    cut in two by assuming a candidate or its absence, and each half blocks only its own. The parts
    never overlap, and together they are the whole space. So when each is exhausted, the count is
    exact.
    """

    def __init__(
        self, channel: Channel, reduction: Reduction, limit: float, conflicts: float
    ) -> None:
        self._channel = channel
        self._limit = limit
        self._conflicts_left = conflicts
        self._cover = Cover(reduction)
        self._forced, self.unforced, self._needs = self._cover.forced_moves()
        self._found = 0
        self._unsent: list[np.ndarray] = []

    def run(self, seed: int, checks_for_more: bool) -> None:
        parts = [_Subspace([], [])]
        searched = 0
        while parts:
            if searched % _PARTS_PER_SOLVER == 0:
                formula = _Formula(self._cover.lines_of[self.unforced], self._needs, seed)
                formula.add(formula.needs)
            part = parts.pop()
            ending = self._search(formula, part, checks_for_more)
            searched += 1
            if ending is _Ending.UNDECIDED:
                self._send()
                return
            if ending is _Ending.CROWDED:
                parts += part.halves()
        self._send()
        self._channel.send(NoMore(self._found))

    def _search(self, formula: _Formula, part: _Subspace, checks_for_more: bool) -> _Ending:
        """Lists the completions of one part.

        Its blocking clauses hold only under its own switch.
        """
        switch = next(formula.unused_variables)
        formula.add([-switch, *clause] for clause in part.known)
        ending = _Ending.CROWDED
        while len(part.known) < _MOST_BLOCKED:
            has_enough = self._found == self._limit
            if has_enough and not checks_for_more:
                return _Ending.UNDECIDED
            # After the last one that is wanted, one slice may show that there is no other.
            conflicts = _SLICE_CONFLICTS if has_enough else self._conflicts_left
            has_another = formula.solve([switch, *part.assumptions], conflicts, self._after_slice)
            if has_another is None or (has_another and has_enough):
                return _Ending.UNDECIDED
            if not has_another:
                ending = _Ending.EXHAUSTED
                break
            clause = formula.blocking_clause()
            part.known.append(clause)
            formula.add([[-switch, *clause]])
            self._keep(formula.taken(clause))
        formula.add([[-switch]])
        return ending

    def _keep(self, taken: np.ndarray) -> None:
        """Queues a completion.

        The first are sent at once, and later ones in ever larger batches.
        """
        self._unsent.append(np.append(self._forced, self.unforced[taken]))
        self._found += 1
        if len(self._unsent) > min(self._found // 8, _BATCH):
            self._send()

    def _after_slice(self) -> None:
        self._conflicts_left -= _SLICE_CONFLICTS
        self._send()

    def _send(self) -> None:
        if self._unsent:
            self._channel.send(Completions(self._cover.squares(np.array(self._unsent, int))))
            self._unsent.clear()
        self._channel.pause()


def list_completions(
    channel: Channel,
    reduction: Reduction,
    seed: int,
    limit: float,
    conflicts: float,
    most_unforced: float = np.inf,
    checks_for_more: bool = True,
) -> None:
    """Sends up to `limit` completions, and then `NoMore` if it has shown that they are all.

    It gives up after so many `conflicts`, or at once if forced moves leave more than
    `most_unforced` candidates. Unless it `checks_for_more`, it ends as soon as it has enough.
    """
    listing = _Listing(channel, reduction, limit, conflicts)
    if len(listing.unforced) <= most_unforced:
        listing.run(seed, checks_for_more)


class Completer:
    """Answers many questions about an instance's completions with a single formula."""

    def __init__(self, cover: Cover) -> None:
        self._formula = _Formula(cover.lines_of, np.flatnonzero(cover.required), 0)
        self._formula.add(self._formula.needs)
        self._lock = threading.Lock()
        self._variables = np.argsort(self._formula.candidates) + 1

    def can_do_without(self, absent: int, present: np.ndarray, conflicts: float) -> bool | None:
        """Returns whether a completion has `present` and lacks `absent`, or None in doubt."""
        assumptions = [*self._variables[present].tolist(), -int(self._variables[absent])]
        with self._lock:
            return self._formula.solve(assumptions, conflicts)


def examine(
    lines_of: np.ndarray, needs: np.ndarray, conflicts: int
) -> tuple[bool | None, np.ndarray]:
    """Decides whether all the needs can be met.

    It returns True and the candidates taken, or False and a few needs that cannot all be met. If
    the conflicts run out, the answer is None.
    """
    formula = _Formula(lines_of, needs, 0)
    # Each need has a switch, so that a core of the assumptions names some needs.
    switches = [next(formula.unused_variables) for _ in needs]
    formula.add([-switch, *line] for switch, line in zip(switches, formula.needs, strict=True))
    can_be_met = formula.solve(switches, conflicts)
    if can_be_met is None:
        return None, formula.taken([])
    if can_be_met:
        return True, formula.taken(formula.blocking_clause())

    core = formula.core(switches)
    for switch in sorted(core, reverse=True):
        rest = sorted(core - {switch})
        if switch in core and formula.solve(rest, _SLICE_CONFLICTS) is False:
            core = formula.core(rest)
    need_of = dict(zip(switches, needs, strict=True))
    return False, np.array([need_of[switch] for switch in core], needs.dtype)
