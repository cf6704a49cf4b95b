"""What a run is asked beside its best square: other completions, or why there is none."""

from collections.abc import Callable

import numpy as np

from mpma_jax.exact.jobs import Wake
from mpma_jax.exact.verdict import Answers
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.collector import MOST_CANDIDATES, Collector
from mpma_jax.run.explainer import Explainer
from mpma_jax.run.options import Options
from mpma_jax.run.prover import Prover


class Questions:
    """Both askers exist in any run, and do nothing unless their flag is set."""

    def __init__(
        self,
        reduction: Reduction,
        options: Options,
        prover: Prover,
        deliver: Callable[[np.ndarray], None],
        wake: Wake,
    ) -> None:
        self._reduction, self._options, self._prover = reduction, options, prover
        self.counts = options.solutions is not None
        self._explains = options.explain and options.is_leader
        self.collector = Collector(reduction.instance, options.solutions or 0, deliver, wake)
        self._explainer = Explainer(reduction.instance, wake)

    @property
    def _is_impossible(self) -> bool:
        return self._prover.is_refuted or self._prover.bound < self._reduction.instance.cells

    @property
    def is_explaining(self) -> bool:
        return self._explains and not self._explainer.is_done

    @property
    def is_answered_without_completion(self) -> bool:
        return (self.counts or self._explains) and self._is_impossible and not self.is_explaining

    @property
    def failed(self) -> bool:
        return self.collector.failed or self._explainer.failed

    def start(self, square: np.ndarray) -> None:
        """`square` is the best so far."""
        is_in_reach = self._options.highs and self._reduction.num_candidates <= MOST_CANDIDATES
        if self.counts and is_in_reach and not self._is_impossible:
            self.collector.start_sat(self._prover.cover, self._options.seed)
        if self._explains and not square.all():
            self._explainer.start()

    def exchange(self, square: np.ndarray) -> None:
        """Takes the children's findings, and the best square if it is the first completion."""
        if self.counts and not self.collector.count and square.all():
            self.collector.offer(square[None])
        self.collector.take_findings()
        self._explainer.take_findings()
        has_none = self.collector.is_all and not self.collector.count
        self._prover.is_refuted |= has_none or self._explainer.clash is not None

    def close(self) -> None:
        self.collector.close()
        self._explainer.close()

    def answers(self) -> Answers:
        collector, clash = self.collector, self._explainer.clash
        is_all = (
            collector.is_all
            or self._is_impossible
            or (collector.count and not self._reduction.num_open)
        )
        return Answers(
            collector.count if self.counts else None,
            bool(is_all) if self.counts else None,
            clash,
            None if clash is None else self._explainer.is_minimal,
        )
