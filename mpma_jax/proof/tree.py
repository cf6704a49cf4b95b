"""Proves by branch and bound one cell less than the present bound, and then one less again.

Each such goal grows the tree of the last one. A leaf counts only by its integer weights, which are
kept on disk until the proof is written.
"""

import concurrent.futures
import contextlib
import dataclasses
import os
import threading
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from mpma_jax.exact.certificate import tighten
from mpma_jax.messages import Bound, Channel, Square
from mpma_jax.problem.reduction import Reduction
from mpma_jax.proof.branching import Pseudocosts
from mpma_jax.proof.leaves import Fixings, PackingModel
from mpma_jax.proof.relaxation import LpOutcome, Relaxation
from mpma_jax.proof.vipr import Branch, Leaf, write_proof
from mpma_jax.system.files import folder_of, scratch_file

_POLL_SECONDS = 0.02
_WORTH_KEEPING = 100  # branches; fewer were chosen blindly, and would be the top of the next tree
_SURE_VALUE = 0.501  # No two candidates on a line can have more.


@dataclasses.dataclass(slots=True)
class _Node:
    """A node of the tree, which is a leaf unless it has children."""

    bound: int  # on the cells that can be added, as a leaf
    offset: int = 0  # of its weights
    candidate: int = -1
    children: tuple["_Node", ...] = ()  # for 0 and for 1


class _Visit(NamedTuple):
    """A node that waits to be solved, with the fixings on the path to it."""

    node: _Node
    fixings: Fixings = ()
    parent: LpOutcome | None = None  # if it was solved for this goal


class _Tree:
    """The search tree, which several threads grow together."""

    def __init__(self, model: PackingModel, spool: IO[bytes] | None) -> None:
        self._model = model
        self._spool = spool
        self.is_over = threading.Event()
        self._lock = threading.Condition()
        self._waiting: list[_Visit] = []
        self._busy = 0
        self._squares: list[np.ndarray] = []  # not sent yet
        self._costs = Pseudocosts(model)
        self._open = model.cover.instance.cells + 1
        self._root = _Node(self._open)
        self.branches = 0
        self._most_added = 0

    def _close(self, node: _Node, outcome: LpOutcome) -> None:
        node.bound = outcome.bound
        if self._spool:
            node.offset = self._spool.seek(0, os.SEEK_END)
            self._spool.write(outcome.weights.astype(np.uint32).tobytes())

    def _keep_square(self, solution: np.ndarray) -> None:
        if len(taken := np.flatnonzero(solution > _SURE_VALUE)) > self._most_added:
            self._most_added = len(taken)
            self._squares += [*self._model.cover.squares(taken[None])]

    def _take(self, visit: _Visit, outcome: LpOutcome, goal: int) -> list[_Visit]:
        """Records the LP of a node, and returns the visits that follow from it."""
        node, fixings, parent = visit
        if parent:
            candidate, value = fixings[-1]
            self._costs.learn(
                candidate, value, parent.solution[candidate], parent.value - outcome.value
            )
        if outcome.is_feasible:
            self._keep_square(outcome.solution)
        if outcome.bound <= goal:
            self._close(node, outcome)
        elif self._most_added <= goal:
            node.candidate = self._costs.choose(outcome.solution, fixings)
            node.children = _Node(self._open), _Node(self._open)
            self.branches += 1
            return _below(visit, outcome)
        return []

    def _next_visit(self, goal: int) -> _Visit | None:
        """Returns the latest open leaf, or None once the goal is decided."""
        while self._most_added <= goal and not self.is_over.is_set():
            if not self._waiting:
                if not self._busy:
                    break
                self._lock.wait(_POLL_SECONDS)
            elif (visit := self._waiting.pop()).node.children:
                self._waiting += _below(visit, None)
            elif visit.node.bound > goal:
                return visit
        return None

    def _work(self, solver: Relaxation, goal: int) -> None:
        """Solves open leaves until the goal is decided. Only the LP runs outside the lock."""
        with self._lock:
            while visit := self._next_visit(goal):
                self._busy += 1
                self._lock.release()
                try:
                    outcome = solver.solve(visit.fixings, visit.parent and visit.parent.basis, goal)
                finally:
                    self._lock.acquire()
                self._waiting += self._take(visit, outcome, goal)
                self._busy -= 1
                self._lock.notify_all()

    def grow(
        self,
        channel: Channel,
        goal: int,
        solvers: list[Relaxation],
        threads: concurrent.futures.Executor,
    ) -> bool:
        """Returns whether at most `goal` cells can be added.

        If not, it has sent a square with more.
        """
        if self.branches < _WORTH_KEEPING:
            self._root = _Node(self._open)
            self.branches = 0
        self._waiting = [_Visit(self._root)]
        running = {threads.submit(self._work, solver, goal) for solver in solvers}
        while running:
            channel.pause()
            done, running = concurrent.futures.wait(running, _POLL_SECONDS)
            for worker in done:
                worker.result()
            while self._squares:
                channel.send(Square(self._squares.pop(0)))
        return self._most_added <= goal

    def nodes(self) -> Iterator[Leaf | Branch]:
        """Yields the nodes in the order in which a proof lists them."""
        assert self._spool
        waiting = [self._root]
        while waiting:
            if (node := waiting.pop()).children:
                waiting += node.children[::-1]
                yield Branch(node.candidate)
            else:
                self._spool.seek(node.offset)
                data = self._spool.read(4 * len(self._model.usable))
                yield Leaf(np.frombuffer(data, np.uint32).astype(np.int64))


def _below(visit: _Visit, outcome: LpOutcome | None) -> list[_Visit]:
    return [
        _Visit(child, (*visit.fixings, (visit.node.candidate, value)), outcome)
        for value, child in enumerate(visit.node.children)
    ]


def prove(
    channel: Channel, reduction: Reduction, bound: int, workers: int = 1, path: str | None = None
) -> None:
    """Sends each bound below `bound` once it is proven, and in the end an optimal square.

    With a `path`, the proof of a bound is in that file before the bound is sent.
    """
    instance = reduction.instance
    model = PackingModel(reduction)
    with contextlib.ExitStack() as ending:
        spool = None
        if path is not None:
            spool = ending.enter_context(scratch_file(folder_of(path)))
        tree = _Tree(model, spool)
        solvers = [Relaxation(model, tree.is_over) for _ in range(workers)]
        threads = ending.enter_context(concurrent.futures.ThreadPoolExecutor(workers))
        ending.callback(tree.is_over.set)
        while tree.grow(channel, goal := bound - 1 - instance.given, solvers, threads):
            if path is not None:
                write_proof(path, model, goal, tree.nodes(), tree.branches, channel.pause)
            bound = tighten(instance, bound - 1)
            channel.send(Bound(bound, "branch_and_bound" if path is None else "vipr"))
