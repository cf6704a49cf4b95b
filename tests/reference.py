"""Plain, slow versions of what the solver computes. They share no code with it."""

import collections
import fractions
import itertools
import math

import numpy as np


def domain(instance, row, column):
    grid = instance.grid
    return [
        symbol
        for symbol in range(1, len(instance.symbols) + 1)
        if grid[row, column] == 0
        and symbol not in grid[row]
        and symbol not in grid[:, column]
        and (instance.allowed is None or instance.allowed[row, column, symbol - 1])
        and not any(
            grid[cell] == symbol and places(instance, *cell) & places(instance, row, column)
            for cell in np.ndindex(grid.shape if instance.layers else (0, 0))
        )
    ]


def places(instance, row, column):
    """Every row, column and region that a cell is in."""
    found = {("row", row), ("column", column)}
    if instance.boxes:
        found.add(("box", row // instance.boxes[0], column // instance.boxes[1]))
    if instance.regions is not None and instance.regions[row, column]:
        found.add(("region", instance.regions[row, column]))
    if instance.diagonals:
        found |= {"main"} if row == column else set()
        found |= {"anti"} if row + column == len(instance.grid) - 1 else set()
    return found


def completions(instance):
    """Each one, by backtracking."""
    grid = instance.grid.copy()
    cells = [(r, c, domain(instance, r, c)) for r, c in np.argwhere(grid == 0).tolist()]

    def fill(index, used):
        if index == len(cells):
            yield grid.tolist()
            return
        row, column, symbols = cells[index]
        for symbol in symbols:
            if not (lines := {(x, symbol) for x in places(instance, row, column)}) & used:
                grid[row, column] = symbol
                yield from fill(index + 1, used | lines)

    return fill(0, set())


def optimum(instance):
    """The best score, by trying every way to leave 0, 1, 2, ... cells empty."""
    cells = [(r, c, domain(instance, r, c)) for r, c in np.argwhere(instance.grid == 0).tolist()]
    cells = [cell for cell in cells if cell[2]]
    used = set()

    def fill(index, holes):
        if index == len(cells):
            return True
        row, column, symbols = cells[index]
        for symbol in symbols:
            lines = {(place, symbol) for place in places(instance, row, column)}
            if not lines & used:
                used.update(lines)
                if fill(index + 1, holes):
                    return True
                used.difference_update(lines)
        return holes > 0 and fill(index + 1, holes - 1)

    return instance.given + len(cells) - next(h for h in itertools.count() if fill(0, h))


class Graph:
    """The paper's reduced Latin square graph."""

    def __init__(self, instance):
        cells = [tuple(cell) for cell in np.argwhere(instance.grid == 0)]
        self.cells = [cell for cell in cells if domain(instance, *cell)]
        self.domains = [domain(instance, *cell) for cell in self.cells]
        own = {cell: places(instance, *cell) for cell in self.cells}
        self.neighbours = [
            [u for u, other in enumerate(self.cells) if other != (r, c) and own[r, c] & own[other]]
            for r, c in self.cells
        ]
        self.size = len(self.cells)

    def rivals(self, colours, vertex, colour):
        return [u for u in self.neighbours[vertex] if colour and colours[u] == colour]

    def uncoloured(self, colours):
        return list(colours[: self.size]).count(0)

    def conflicts(self, colours):
        return sum(len(self.rivals(colours, v, colours[v])) for v in range(self.size)) // 2

    def movable(self, colours):
        return [
            v for v in range(self.size) if not colours[v] or self.rivals(colours, v, colours[v])
        ]

    def moves(self, colours, phi):
        """Each (vertex, colour) of the neighbourhood, with its change in F."""

        def burden(vertex, colour):
            return phi * len(self.rivals(colours, vertex, colour)) if colour else 1

        return {
            (v, colour): burden(v, colour) - burden(v, colours[v])
            for v in self.movable(colours)
            for colour in [0, *self.domains[v]]
            if colour != colours[v]
        }


def distances(individuals):
    return (individuals[:, None] != individuals[None]).sum(2)


def population_update(ranked, size, spacing):
    """Algorithm 4 on individuals from best to worst: the positions of those that survive."""
    kept, rejected = [], []
    for position, individual in enumerate(ranked):
        if len(kept) < size:
            is_spaced = ((ranked[kept] != individual).sum(1) > spacing).all()
            (kept if is_spaced else rejected).append(position)
    return (kept + rejected)[:size]


def marginals(lines, weights):
    """The chance of each candidate, over all packings weighted by the product of their weights."""
    total, mass = 0.0, np.zeros(len(weights))
    for taken in itertools.product([False, True], repeat=len(weights)):
        used = [(k, lines[k][t]) for t in np.flatnonzero(taken) for k in range(3)]
        if len(used) == len(set(used)):
            weight = np.prod(weights[list(taken)])
            total, mass = total + weight, mass + weight * np.array(taken)
    return mass / total


def sweep(lines, weights, messages, cavity, capped=False):
    """One sweep of belief propagation over [F, T] lines and messages, a candidate at a time."""
    messages = [list(map(float, family)) for family in messages]
    for family, line_of in enumerate(lines):
        others = [each for number, each in enumerate(messages) if number != family]
        shares = [weight * math.prod(x[t] for x in others) for t, weight in enumerate(weights)]
        for t, line in enumerate(line_of):
            total = 1 + sum(share for x, share in zip(line_of, shares, strict=True) if x == line)
            least = (total - shares[t]) / (1 + 3 * (cavity - 1)) if capped and cavity > 1 else 1
            messages[family][t] = 1 / max(1, total - cavity * shares[t], least)
    return messages


class Chain:
    """The sampler's chain over sets of (row, column, symbol), in exact fractions."""

    def __init__(self, instance, weights):
        self.weights = weights  # for each number of holes
        self.lines = {
            (row, column, symbol): {
                (row, column),
                *((x, symbol) for x in places(instance, row, column)),
            }
            for row, column in np.ndindex(instance.grid.shape)
            for symbol in domain(instance, row, column)
        }
        self.cells = sorted({candidate[:2] for candidate in self.lines})

    def weight(self, state):
        holes = len(self.cells) - len(state)
        return self.weights[holes] if holes < len(self.weights) else 0

    def proposals(self, state):
        """The chance of proposing each other state."""
        chances = collections.Counter()
        for taken in state:
            chances[state - {taken}] += fractions.Fraction(1, 10 * len(self.cells))
        free = set().union(*self.lines.values()) - set().union(*map(self.lines.get, state))
        for line in free:
            members = [each for each in self.lines if line in self.lines[each]]
            for new in members:
                blockers = {old for old in state if self.lines[old] & self.lines[new]}
                if len(blockers) <= 1:
                    share = fractions.Fraction(9, 10 * len(free) * len(members))
                    chances[state - blockers | {new}] += share
        return chances

    def transitions(self, state):
        """The chance of moving to each other state."""
        return {
            other: min(
                chance, self.proposals(other)[state] * self.weight(other) / self.weight(state)
            )
            for other, chance in self.proposals(state).items()
        }
