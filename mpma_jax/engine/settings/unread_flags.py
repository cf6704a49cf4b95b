"""Finds the settings that a user has given, and that a search does not read."""

from mpma_jax.engine.settings.options import SearchOptions
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.engine.user.operator import SIGNATURES
from mpma_jax.search.phases import local_search_of, phases_of
from mpma_jax.search.traits import TRAITS, traits_of

_ALWAYS_READ = {"preset", "seed", "pop", *SIGNATURES} - {"matching"}


class UnusedWarning(str):
    """The text of a warning about a setting without effect. A batch gives each only once."""


def _read_flags(settings: Settings) -> set[str]:
    has_epochs = settings.gamma is None
    read = {*_ALWAYS_READ, *settings.breeding.flags, *traits_of(settings, "replacement").flags}
    read.update(local_search_of(settings.local_search).flags)
    read.update(*(phase.flags for phase in phases_of(settings)))
    if settings.preset == "fast":  # There a gamma also does away with the epochs.
        read.add("gamma")
    crosses_beliefs = traits_of(settings, "crossover").makes_sweeps
    # The initializer has a parent only in a later epoch, which may inherit the best square.
    if not (crosses_beliefs or (has_epochs and settings.later_recipes)):
        read.discard("bias")
    if has_epochs or (crosses_beliefs and len({*settings.recipes}) > 1):
        read.add("shortest_epoch")
    crosses = settings.breeding.uses_second_parent and (settings.crossing or not has_epochs)
    if crosses or any("partners" in each.asks for each in settings.user_operators.values()):
        read.add("matching")
    return read


def _warning(name: str, settings: Settings) -> str:
    if name == "gamma":
        cause = f"the replacement is {settings.replacement}"
        return f"--gamma only orders the first population, because {cause}"
    if name == "shortest_epoch":
        cause = "a search with a gamma has no epochs"
    elif name == "matching":
        cause = "no child of this search has a second parent"
    elif any(name in each.flags for each in TRAITS["crossover"].values()):
        cause = f"the crossover is {settings.crossover}"
    else:
        cause = f"no phase of the local search, {settings.local_search}, uses it"
    return f"--{name} has no effect, because {cause}"


def unused_settings(options: SearchOptions, settings: Settings) -> dict[str, UnusedWarning]:
    """Returns a warning for each option that was given in vain, under the option's name."""
    read = _read_flags(settings)
    return {x: UnusedWarning(_warning(x, settings)) for x in options.given if x not in read}
