"""Checks a VIPR proof against an instance, in integers, by code that the prover does not share.

It builds the model afresh from the grid. Of the format's rules it knows those that a tree of bounds
needs: assumptions on one variable, sums that give the objective, and the joining of two branches.
"""

import collections
import math
import os
import re
from typing import NamedTuple

import numpy as np

from mpma_jax.checking.words import BadProof, Words, shown
from mpma_jax.errors import InputError
from mpma_jax.problem.instance import Instance

_TERMS = re.compile(rb"(?:[0-9]{1,15}+ -?[0-9]{1,15}+/[0-9]{1,15}+ )*+")
_LARGEST_SUM = 1 << 62
_MOST_PENDING = 1 << 16  # steps that no later one has used up yet


class _Assumption(NamedTuple):
    """A bound on one variable, which holds in one branch of a proof."""

    variable: int
    sign: int  # 1 for "at most", and -1 for "at least"
    limit: int


class _Conclusion(NamedTuple):
    """A bound on the objective, with the assumptions that it rests on."""

    most: int  # that the objective can be
    assumptions: frozenset[int]


class _Model:
    """The model that a proof must have: a variable for each candidate, and a row for each line."""

    def __init__(self, instance: Instance) -> None:
        grid = instance.grid.tolist()
        layers = [layer.of_cell.tolist() for layer in instance.layers]

        def lines_of(row: int, column: int, symbol: int) -> list[tuple[int, int, int]]:
            regions = ((3 + n, layer[row][column] + 1, symbol) for n, layer in enumerate(layers))
            plain = (0, row + 1, column + 1), (1, row + 1, symbol), (2, column + 1, symbol)
            return [*plain, *(line for line in regions if line[1] > 0)]

        cells = list(np.ndindex(instance.grid.shape))
        held = {line for r, c in cells if grid[r][c] for line in lines_of(r, c, grid[r][c])}
        self.names: list[str] = []
        members = collections.defaultdict(list)
        for row, column in ((r, c) for r, c in cells if not grid[r][c]):
            for symbol in range(1, len(instance.symbols) + 1):
                is_allowed = instance.allowed is None or instance.allowed[row, column, symbol - 1]
                if is_allowed and held.isdisjoint(lines := lines_of(row, column, symbol)):
                    for line in lines:
                        members[line].append(len(self.names))
                    self.names.append(f"r{row + 1}c{column + 1}s{symbol}")
        self.lines = dict(sorted(members.items()))
        self.size = len(self.names) + len(self.lines)  # The variables' bounds come first.
        pairs = [(n, x) for n, own in enumerate(self.lines.values(), len(self.names)) for x in own]
        self.constraint, self.variable = np.array(pairs, int).reshape(-1, 2).T

    def expect(self, words: Words) -> None:
        count = len(self.names)
        words.expect(f"VAR {count}")
        words.expect(" ".join(self.names))
        words.expect(f"INT {count} {' '.join(map(str, range(count)))}")
        words.expect(f"OBJ max {count} {' '.join(f'{x} 1' for x in range(count))}")
        words.expect(f"CON {self.size} {count}")
        for index, name in enumerate(self.names):
            words.expect(f"low_{name} G 0 1 {index} 1")
        for (family, first, second), own in self.lines.items():
            kind = ("rc", "rs", "cs")[family] if family < 3 else (f"l{family - 2}g", "s")
            name = f"{kind[0]}{first}{kind[1]}{second}"
            words.expect(f"{name} L 1 {len(own)} {' '.join(f'{x} 1' for x in own)}")


def _terms(words: Words, most: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Reads a sum, and returns its constraints, their factors, and the factors' denominator."""
    if not 0 <= (count := words.integer()) <= most:
        raise BadProof(f"it has {count} terms, but there are only {most} constraints")
    terms = words.take(2 * count)
    if (text := b" ".join([*terms, b""])).count(b"/") != count:
        terms[1::2] = (word if b"/" in word else word + b"/1" for word in terms[1::2])
        text = b" ".join([*terms, b""])
    if not _TERMS.fullmatch(text):
        raise BadProof("a term is not an index and a fraction, of up to 15 digits each")
    numbers = np.fromstring(text.replace(b"/", b" "), np.int64, 3 * count, sep=" ")
    indices, numerators, denominators = numbers.reshape(-1, 3).T
    if not denominators.all():
        raise BadProof("a fraction has the denominator 0")
    scale = 1
    for denominator in np.unique(denominators).tolist():
        if (scale := math.lcm(scale, denominator)) >= _LARGEST_SUM:
            break
    # This estimate only guards the exact sums below against overflow, with a bit to spare.
    if scale >= _LARGEST_SUM or (np.abs(numerators) / denominators).sum() * scale >= _LARGEST_SUM:
        raise BadProof("its numbers are too large to add in 64 bits")
    return indices, numerators * (scale // denominators), scale


class _Checker:
    """Checks a proof step by step. It forgets a branch once it is joined, so memory stays small."""

    def __init__(self, model: _Model, words: Words) -> None:
        self._model = model
        self._words = words
        self._assumptions: dict[int, _Assumption] = {}
        self.conclusions: dict[int, _Conclusion] = {}

    def _assume(self, sense: bytes, limit: int) -> _Assumption:
        variable = self._words.integer()
        self._words.expect("1 { asm")
        if not 0 <= variable < len(self._model.names):
            raise BadProof(f"there is no variable {variable}")
        return _Assumption(variable, 1 if sense == b"L" else -1, limit)

    def _add_up(self, rounds: bool, limit: int) -> frozenset[int]:
        model = self._model
        count = len(self._model.names)
        indices, factors, scale = _terms(self._words, model.size + len(self._assumptions))
        is_model = indices < model.size
        is_wrong = is_model & np.where(indices < count, factors > 0, factors < 0)
        if is_wrong.any():
            raise BadProof(f"the factor of constraint {indices[is_wrong][0]} has the wrong sign")
        weights = np.zeros(model.size, np.int64)
        np.add.at(weights, indices[is_model], factors[is_model])
        left = weights[:count].copy()
        right = int(weights[count:].sum())
        np.add.at(left, model.variable, weights[model.constraint])
        for index, factor in zip(
            indices[~is_model].tolist(), factors[~is_model].tolist(), strict=True
        ):
            if (assumption := self._assumptions.get(index)) is None:
                raise BadProof(f"constraint {index} is not an open assumption")
            if factor * assumption.sign < 0:
                raise BadProof(f"the factor of constraint {index} has the wrong sign")
            left[assumption.variable] += factor
            right += factor * assumption.limit
        if (left != scale).any():
            variable = np.flatnonzero(left != scale)[0]
            raise BadProof(
                f"the sum has {left[variable]}/{scale} of {model.names[variable]}, not 1"
            )
        if (right // scale if rounds else -(-right // scale)) > limit:
            raise BadProof(f"the sum gives {right / scale:.6f}, which does not show {limit}")
        return frozenset(indices[~is_model].tolist())

    def _join(self, limit: int) -> frozenset[int]:
        halves = []
        left_open = frozenset[int]()
        for _ in range(2):
            index = self._words.integer()
            assumed = self._words.integer()
            if index not in self.conclusions or assumed not in self._assumptions:
                raise BadProof(f"{index} and {assumed} are not an open bound and assumption")
            if (conclusion := self.conclusions.pop(index)).most > limit:
                raise BadProof(f"constraint {index} shows only {conclusion.most}, not {limit}")
            halves.append(self._assumptions.pop(assumed))
            left_open |= conclusion.assumptions - {assumed}
        above, below = sorted(halves, key=lambda half: half.sign)
        if above != (below.variable, -1, below.limit + 1) or below.sign != 1:
            raise BadProof("its two assumptions do not cover every case")
        return left_open

    def step(self, index: int) -> None:
        words = self._words
        _, sense = words.take(2)
        limit = words.integer()
        (side,) = words.take(1)
        if side == b"1" and sense in (b"L", b"G"):
            self._assumptions[index] = self._assume(sense, limit)
        elif (sense, side) == (b"L", b"OBJ"):
            words.expect("{")
            if (rule := words.take(1)[0]) not in (b"uns", b"rnd", b"lin"):
                raise BadProof(f"the rule {shown(rule)} cannot bound the objective")
            needs = self._join(limit) if rule == b"uns" else self._add_up(rule == b"rnd", limit)
            self.conclusions[index] = _Conclusion(limit, needs)
        else:
            raise BadProof("it is neither an assumption on one variable nor a bound on OBJ")
        words.expect("}")
        words.integer()  # when it may be forgotten
        if len(self._assumptions) + len(self.conclusions) > _MOST_PENDING:
            raise BadProof(f"more than {_MOST_PENDING} steps are left open")


def _check(words: Words, instance: Instance) -> int:
    place = "not a VIPR 1.0 proof"
    try:
        words.expect("VER 1.0")
        place = "its model is not this instance's"
        (model := _Model(instance)).expect(words)
        place = "its claim"
        words.expect("RTP range -inf")
        claimed = words.integer()
        words.expect("SOL 0 DER")
        checker = _Checker(model, words)
        steps = words.integer()
        for number in range(steps):
            place = f"step {number + 1} of {steps} (constraint {model.size + number})"
            checker.step(model.size + number)
        words.expect_end()
        last = checker.conclusions.get(model.size + steps - 1)
        if last is None or last.most > claimed:
            raise BadProof(f"the last step does not show the claim, {claimed}")
        if last.assumptions:
            raise BadProof(f"the last step still rests on the assumption {min(last.assumptions)}")
    except BadProof as fault:
        raise BadProof(f"{place}: {fault}") from None
    return min(instance.cells, instance.given + claimed)


def check_proof(path: str | os.PathLike, instance: Instance) -> int:
    """Checks the proof in a file, and returns the most cells that it shows can be filled.

    Raises:
        BadProof: It proves nothing about this instance. The message has the step and the cause.
        InputError: The file cannot be read.
    """
    try:
        with open(path, "rb") as file:
            return _check(Words(file), instance)
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot be read: {error.strerror}") from None
