"""The table of built-in operators, from each name to its record. It imports no JAX.

The flags take their choices from here, and no other code compares an operator's name.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from mpma_jax.search.algorithm import (
    NO_CROSSOVER,
    Algorithm,
    CpuForm,
    Crossover,
    Lazy,
    LocalSearch,
    Matching,
    Method,
    Phase,
)
from mpma_jax.search.config import Number, Parameters, Rules

LANES = 32  # floats in the shortest loop that LLVM vectorises
# Blocks are sized as if a user's local search made so many moves for each open cell.
_ASSUMED_MOVES = 100
_MANY_CELLS = 1 << 16

TABU = Method(
    "tabu",
    init=Lazy("search.tabu:init"),
    advance=partial(Lazy("search.tabu:advance"), Lazy("search.tabu:tabu_step")),
    result=Lazy("search.tabu:result"),
    cpu=CpuForm(
        Lazy("cpu.operators:start_tabu"),
        partial(Lazy("cpu.operators:advance_tabu"), Lazy("cpu.tabu:tabu_step")),
    ),
    counts_moves=True,
)
PARTIAL = TABU._replace(
    name="partial",
    advance=partial(Lazy("search.tabu:advance"), Lazy("search.tabu:partial_step")),
    cpu=CpuForm(
        Lazy("cpu.operators:start_tabu"),
        partial(Lazy("cpu.operators:advance_tabu"), Lazy("cpu.tabu:partial_step")),
    ),
)
REPAIR = Method(
    "repair",
    init=Lazy("search.tabu:init"),
    advance=partial(Lazy("search.tabu:advance"), Lazy("search.tabu:repair_step")),
    result=Lazy("search.tabu:repaired"),
    cpu=CpuForm(Lazy("cpu.operators:start_tabu"), Lazy("cpu.operators:advance_repair")),
    iteration=None,
)
WALK = Method(
    "walk",
    init=Lazy("search.walk:init"),
    advance=Lazy("search.walk:advance"),
    result=Lazy("search.walk:result"),
    cpu=CpuForm(
        Lazy("cpu.operators:start_walks"), Lazy("cpu.operators:advance_walks"), takes_regions=True
    ),
    iteration="try",
    ends_breeding=True,
)


def _walk_if_any(parameters: Parameters) -> list[Phase]:
    """Returns the walk, unless it has no tries. Every built-in local search starts with this."""
    rules = Rules(parameters.walk_tries, uphill=parameters.uphill)
    return [Phase(WALK, rules, ("uphill",))] if parameters.walk_tries else []


def _walk(parameters: Parameters, num_open: Number) -> list[Phase]:
    return _walk_if_any(parameters) or [Phase(REPAIR, Rules(num_open))]


def _plits(parameters: Parameters, num_open: Number) -> list[Phase]:
    phi2 = 1.0 * num_open + (num_open == 0) if parameters.phi2 is None else parameters.phi2
    searches = [
        Phase(TABU, Rules(round(moves * num_open), phi, parameters.alpha), (flag, "alpha"))
        for moves, phi, flag in (
            (parameters.phase1_moves, parameters.phi, "phi"),
            (parameters.phase2_moves, phi2, "phi2"),
        )
        if moves > 0
    ]
    if not searches:
        return _walk(parameters, num_open)
    return [*_walk_if_any(parameters), *searches, Phase(REPAIR, Rules(num_open))]


def _partialcol(parameters: Parameters, num_open: Number) -> list[Phase]:
    moves = sum(round(x * num_open) for x in (parameters.phase1_moves, parameters.phase2_moves))
    search = Phase(PARTIAL, Rules(moves, 1.0, parameters.alpha), ("alpha",))
    return [*_walk_if_any(parameters), Phase(REPAIR, Rules(num_open)), search]


_COUNTS = ("phase1_moves", "phase2_moves", "walk_tries")
LOCAL_SEARCHES = {
    "plits": LocalSearch(_plits, _COUNTS, preset="paper"),
    "partialcol": LocalSearch(_partialcol, _COUNTS, preset="paper_partial"),
    "walk": LocalSearch(_walk, ("walk_tries",), preset="fast"),
}
CROSSOVERS = {
    "belief": Crossover(
        Lazy("search.belief:children"),
        settings=("reward", "noise", "bias", "sweeps"),
        prepare=Lazy("search.belief:prepare"),
        lanes=LANES,
        arrays_per_family=2,
    ),
    "aux": Crossover(Lazy("search.crossovers:aux"), settings=("beta",)),
    "ux": Crossover(Lazy("search.crossovers:ux")),
    "gpx": Crossover(Lazy("search.crossovers:gpx")),
    "magx": Crossover(Lazy("search.crossovers:magx")),
    "none": NO_CROSSOVER,
}
MATCHINGS = {
    "nearest": Matching(
        Lazy("search.matching:nearest_partners"), Lazy("search.stages:pack"), remembers_pairs=True
    ),
    "random": Matching(),
}
TABLES: dict[str, dict[str, Any]] = {
    "crossover": CROSSOVERS,
    "matching": MATCHINGS,
    "local_search": LOCAL_SEARCHES,
}


def _users_matching(function: Callable) -> Matching:
    return Matching(partial(Lazy("search.user_operators:partners"), function))


def _users_local_search(function: Callable) -> LocalSearch:
    """Returns a local search that calls the function, and then removes any conflicts."""
    method = Method(
        "user",
        init=Lazy("search.user_operators:init"),
        advance=partial(Lazy("search.user_operators:advance"), function),
        result=Lazy("search.user_operators:result"),
    )

    def plan(parameters: Parameters, num_open: Number) -> list[Phase]:
        return [Phase(method, Rules(_ASSUMED_MOVES * num_open)), Phase(REPAIR, Rules(num_open))]

    return LocalSearch(plan)


_FROM_FUNCTION: dict[str, Callable] = {
    "crossover": Crossover,
    "matching": _users_matching,
    "local_search": _users_local_search,
}


def record_of(kind: str, operator: str | Callable) -> Any:
    """Returns the record of a built-in name, or makes one for a user's function."""
    return _FROM_FUNCTION[kind](operator) if callable(operator) else TABLES[kind][operator]


def algorithm_of(parameters: Parameters) -> Algorithm:
    """Returns the records of the operators that some settings name."""
    return Algorithm(*(record_of(kind, getattr(parameters, kind)) for kind in Algorithm._fields))


def methods_of(parameters: Parameters) -> list[Method]:
    """Returns the method of each phase of the local search."""
    return [phase.method for phase in algorithm_of(parameters).local_search.plan(parameters, 1)]


def counts_moves(parameters: Parameters) -> bool:
    """Returns whether the local search makes tabu moves that count toward `--moves`."""
    return any(method.counts_moves for method in methods_of(parameters))


def makes_moves(parameters: Parameters) -> bool:
    """Returns whether some phase that counts its moves also has any to make."""
    phases = algorithm_of(parameters).local_search.plan(parameters, _MANY_CELLS)
    return any(phase.method.counts_moves and phase.rules.iterations for phase in phases)


def needs_whole_arrays(parameters: Parameters, has_regions: bool) -> bool:
    """Returns whether a search needs the array form, as tabu moves with regions do."""
    return has_regions and counts_moves(parameters)
