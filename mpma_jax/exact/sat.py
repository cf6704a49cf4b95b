"""Completion as satisfiability, by CaDiCaL.

A problem is two lists of lines, each a list of candidates: `needs` hold exactly one, and `others`
at most one.
"""

import collections
import itertools
import random
from collections.abc import Callable, Sequence

import numpy as np
from pysat.solvers import Cadical195

from mpma_jax.exact.cover import Cover
from mpma_jax.exact.findings import Completions, Link, NoMore
from mpma_jax.problem.reduction import Reduction

Lines = Sequence[Sequence[int]]
_LONGEST_PAIRWISE = 16
_SLICE_CONFLICTS = 2000  # CaDiCaL holds the GIL, so only between slices can other threads run.
_BATCH = 500
_MOST_BLOCKED = 200
_PARTS_PER_SOLVER = 20  # Each leaves a variable behind, and slows every later call.


class _Formula:
    """The seed shuffles the variables, and so decides which completion comes first."""

    def __init__(self, needs: Lines, others: Lines, seed: int) -> None:
        self.candidates = sorted({candidate for line in needs for candidate in line})
        random.Random(seed).shuffle(self.candidates)
        self.variable = {candidate: x for x, candidate in enumerate(self.candidates, 1)}
        self.fresh = itertools.count(len(self.candidates) + 1)
        self.solver = Cadical195()
        for line in (*needs, *others):
            self._at_most_one(self.literals(line))

    def literals(self, line: Sequence[int]) -> list[int]:
        return [self.variable[candidate] for candidate in line]

    def _at_most_one(self, literals: list[int]) -> None:
        while len(literals) > _LONGEST_PAIRWISE:
            group, stand_in = literals[:4], next(self.fresh)
            self._at_most_one([*group, -stand_in])
            literals = [*literals[4:], stand_in]
        for first, second in itertools.combinations(literals, 2):
            self.solver.add_clause((-first, -second))

    def solve(
        self, assumptions: list[int], conflicts: float, meanwhile: Callable[[], object] = list
    ) -> bool | None:
        """None if the conflicts run out. `meanwhile` is called whenever it is taking a while."""
        while conflicts > 0:
            self.solver.conf_budget(_SLICE_CONFLICTS)
            if (answer := self.solver.solve_limited(assumptions)) is not None:
                return answer
            conflicts -= _SLICE_CONFLICTS
            meanwhile()
        return None

    def block(self) -> list[int]:
        """The clause that rules out the latest solution."""
        return [-x for x in self.solver.get_model()[: len(self.candidates)] if x > 0]

    def taken(self, block: list[int]) -> list[int]:
        return [self.candidates[~x] for x in block]


def list_completions(
    link: Link, reduction: Reduction, seed: int, limit: float, conflicts: float
) -> None:
    """Sends up to `limit` completions, and says if there are no more. With 0, one and no word.

    Clauses that block known completions would pile up. So once a part of the space has many, it is
    cut in two by assuming a candidate or its absence, and each half blocks only its own.
    """
    cover, found, spent, batch = Cover(reduction), 0, 0, list[list[int]]()
    (needs, others), wanted = cover.as_lists(np.flatnonzero(cover.required)), max(limit, 1)

    def flush() -> None:
        if batch:
            link.send(Completions(cover.squares(np.array(batch, int))))
            batch.clear()
        link.pause()

    def take_breath() -> None:
        nonlocal spent
        spent += _SLICE_CONFLICTS
        flush()

    parts: list[tuple[list[int], list[list[int]]]] = [([], [])]
    for number in itertools.takewhile(lambda _: parts, itertools.count()):
        if number % _PARTS_PER_SOLVER == 0:
            formula = _Formula(needs, others, seed)
            formula.solver.append_formula(list(map(formula.literals, needs)))
        (assumed, known), switch = parts.pop(), next(formula.fresh)
        for block in known:
            formula.solver.add_clause([-switch, *block])
        while len(known) < _MOST_BLOCKED:
            # After the last one wanted, a glance may show that there is no other.
            budget = conflicts - spent if found < wanted else 1
            answer = formula.solve([switch, *assumed], budget, take_breath)
            if answer is None or (answer and found == wanted):
                return flush()
            if not answer:
                break
            known.append(block := formula.block())
            formula.solver.add_clause([-switch, *block])
            batch.append(formula.taken(block))
            found += 1
            if len(batch) > min(found // 8, _BATCH):
                flush()
            if not limit:
                return None
        else:
            uses = collections.Counter(itertools.chain(*known))
            pivot = min(uses, key=lambda x: abs(2 * uses[x] - len(known)))
            parts.append(([*assumed, pivot], [block for block in known if pivot not in block]))
            parts.append(([*assumed, -pivot], [block for block in known if pivot in block]))
        formula.solver.add_clause([-switch])
    flush()
    link.send(NoMore(found))


def examine(needs: Lines, others: Lines, conflicts: int) -> tuple[bool | None, list[int]]:
    """True and the candidates taken; or False and a few needs that cannot all be met; or None."""
    formula = _Formula(needs, others, 0)
    switches = {next(formula.fresh): number for number in range(len(needs))}
    for switch, line in zip(switches, needs, strict=True):
        formula.solver.add_clause([-switch, *formula.literals(line)])
    if (answer := formula.solve(list(switches), conflicts)) is not False:
        return answer, formula.taken(formula.block()) if answer else []
    core = set(formula.solver.get_core())
    for switch in sorted(core, reverse=True):
        if switch in core and formula.solve(sorted(core - {switch}), 1) is False:
            core = set(formula.solver.get_core())
    return False, [switches[switch] for switch in core]
