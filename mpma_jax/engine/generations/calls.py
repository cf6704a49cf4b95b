"""Makes the programs that call operators, and gives each operator its keywords."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.search import built_in, stages
from mpma_jax.search.algorithm import Operator
from mpma_jax.search.config import Config
from mpma_jax.search.operators import Operators
from mpma_jax.search.stages import GenerationKey

_TURNS_KEPT = 8


class Generation(NamedTuple):
    """What one generation offers to its operators."""

    key: GenerationKey
    parents: Any  # [P, V]
    memory: Any  # the user's


class Calls:
    """The operators of a search, on some devices."""

    def __init__(self, operators: Operators, config: Config, devices: Devices) -> None:
        self.operators = operators
        self.config = config
        self.devices = devices
        self.algorithm = built_in.algorithm_of(config)
        self._programs = functools.cache(devices.program)
        self._settings = functools.cache(self._copy_settings)
        self._own_memory = functools.lru_cache(_TURNS_KEPT)(self._make_own_memory)

    def program(self, stage: Callable, *split: str, **statics: Any) -> Callable:
        """Returns a stage as a program, with the implementation bound; see `Devices.program`."""
        return functools.partial(self._programs(stage, split, **statics), operators=self.operators)

    def _copy_settings(self, operator: Operator, turn: int) -> stages.Keywords:
        return self.devices.copy_to_all(operator.settings(self.config, turn))

    def _make_own_memory(self, turn: int) -> Any:
        owner = self.algorithm.with_own_memory
        return self.program(stages.own_memory, operator=owner)(settings=self._settings(owner, turn))

    def _bind(self, operator: Operator, generation: Generation) -> tuple[Operator, stages.Keywords]:
        """Returns an operator as this generation calls it, and its keywords.

        The array form gets its counts as constants, so that no loop on a GPU waits for the host.
        """
        turn = operator.turn(self.config, int(generation.key.generation))
        memory = self._own_memory(turn) if operator.own_memory else generation.memory
        offered = operator.asked(population=generation.parents, memory=memory)
        keywords = self._settings(operator, turn) | offered
        if self.operators.needs_fixed_counts:
            operator = operator.with_counts_for(self.config, [turn])
        return operator, keywords

    def stage(
        self, stage: Callable, operator: Operator | None, generation: Generation, *split: str
    ) -> Callable:
        """Returns a stage that calls one operator, as a function of its remaining arguments."""
        assert operator
        operator, keywords = self._bind(operator, generation)
        program = self.program(stage, *split, operator=operator)
        return functools.partial(program, generation_key=generation.key, keywords=keywords)

    def breeding(self, generation: Generation, restarts: bool, crosses: bool) -> Callable:
        """Returns `stages.breed` as a function of a block's indices and partners."""
        pair = built_in.breeders(self.algorithm, restarts, crosses)
        breeders, keywords = zip(*(self._bind(each, generation) for each in pair), strict=True)
        program = self.program(stages.breed, "indices", "partners", breeders=breeders)
        return functools.partial(
            program, generation_key=generation.key, keywords=keywords, parents=generation.parents
        )
