"""Each local search as a list of phases. `search.tabu` and `search.walk` have their steps.

A run sizes its blocks by these before it imports JAX, so this module imports none.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from mpma_jax.search.config import Number, Parameters, Rules
from mpma_jax.search.schedule import PURPOSES, Purpose

# Blocks are sized as if a user's local search made so many moves for each open cell.
_ASSUMED_MOVES = 100
_MANY_CELLS = 1 << 16


class Method(NamedTuple):
    """One kind of phase. `search.operators` and `cpu.operators` have its functions, by its name."""

    name: str
    iteration: str | None = "move"  # what one costs: a tabu "move", a walk's "try", or next to none
    counts_moves: bool = False  # toward `--moves`
    has_cpu_form: bool = True  # Without one, a CPU runs the array form.
    takes_regions: bool = False  # whether that CPU form does
    # The walk finishes what the crossover has begun. So it draws from the crossover's key, and a
    # report counts its seconds as the crossover's.
    ends_breeding: bool = False


TABU = Method("tabu", counts_moves=True)
PARTIAL = Method("partial", counts_moves=True)
REPAIR = Method("repair", iteration=None)
WALK = Method("walk", iteration="try", takes_regions=True, ends_breeding=True)
USERS = Method("user", takes_regions=True)  # one call of a user's function


class Phase(NamedTuple):
    """One run of a method, applied to every child."""

    method: Method
    rules: Rules
    flags: tuple[str, ...] = ()  # that its rules come from
    purpose: int = Purpose.BREEDING  # which key it gets; `LocalSearch.phases` sets it

    @property
    def is_users(self) -> bool:
        return self.method.name == USERS.name


class SearchOutcome(NamedTuple):
    """How far a phase has come. In a block, each field has a leading axis."""

    running: Any  # []
    moves: Any  # [] tabu moves
    best: Any  # [V]


class LocalSearch(NamedTuple):
    """The phases that follow the crossover. They must end with a legal child."""

    plan: Callable[[Parameters, Number], list[Phase]]  # from the number of open cells
    flags: tuple[str, ...] = ()  # that decide which phases there are
    # Under another preset, `--local_search` takes the numbers of moves and tries from this one.
    preset: str | None = None

    def phases(self, parameters: Parameters, num_open: Number) -> list[Phase]:
        """Returns the planned phases, each with a key of its own."""
        purposes = list(range(Purpose.LOCAL_SEARCH, PURPOSES))
        phases = []
        for phase in self.plan(parameters, num_open):
            if phase.method.ends_breeding:
                phases.append(phase)
            elif purposes:
                phases.append(phase._replace(purpose=purposes.pop(0)))
            else:
                raise ValueError("one more phase would get the keys of the next generation")
        return phases


def _walk_if_any(parameters: Parameters) -> list[Phase]:
    """Returns the walk, unless it has no tries. Every built-in local search starts with this."""
    rules = Rules(parameters.walk_tries, uphill=parameters.uphill)
    return [Phase(WALK, rules, ("uphill",))] if parameters.walk_tries else []


def _walk(parameters: Parameters, num_open: Number) -> list[Phase]:
    return _walk_if_any(parameters) or [Phase(REPAIR, Rules(num_open))]


def _plits(parameters: Parameters, num_open: Number) -> list[Phase]:
    """Returns PLITS (section 3.3): tabu search with cheap conflicts, and then with dear ones."""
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
    """Returns conflict removal, and then PartialCol (section 3.7)."""
    moves = sum(round(x * num_open) for x in (parameters.phase1_moves, parameters.phase2_moves))
    search = Phase(PARTIAL, Rules(moves, 1.0, parameters.alpha), ("alpha",))
    return [*_walk_if_any(parameters), Phase(REPAIR, Rules(num_open)), search]


def _users(parameters: Parameters, num_open: Number) -> list[Phase]:
    """Returns the call of a user's function, and then the removal of any conflicts."""
    method = USERS._replace(counts_moves=parameters.local_search.counts_moves)
    return [Phase(method, Rules(_ASSUMED_MOVES * num_open)), Phase(REPAIR, Rules(num_open))]


_COUNTS = ("phase1_moves", "phase2_moves", "walk_tries")
LOCAL_SEARCHES = {
    "plits": LocalSearch(_plits, _COUNTS, preset="paper"),
    "partialcol": LocalSearch(_partialcol, _COUNTS, preset="paper_partial"),
    "walk": LocalSearch(_walk, ("walk_tries",), preset="fast"),
}


def local_search_of(operator: str | Callable) -> LocalSearch:
    """Returns the local search of a built-in name, or that of a user's function."""
    return LocalSearch(_users) if callable(operator) else LOCAL_SEARCHES[operator]


def phases_of(parameters: Parameters, num_open: Number = _MANY_CELLS) -> list[Phase]:
    """Returns the phases of a search's local search."""
    return local_search_of(parameters.local_search).phases(parameters, num_open)


def makes_moves(parameters: Parameters) -> bool:
    """Returns whether the local search makes any tabu moves that count toward `--moves`."""
    return any(x.method.counts_moves and x.rules.iterations for x in phases_of(parameters))


def needs_whole_arrays(parameters: Parameters, has_regions: bool) -> bool:
    """Returns whether a search has regions, and a costly method whose CPU form takes none."""
    methods = (phase.method for phase in phases_of(parameters))
    return has_regions and any(x.iteration and not x.takes_regions for x in methods)
