"""Finds the settings that a user has given, and that a search does not read."""

from mpma_jax.engine.operator_table import CROSSOVERS
from mpma_jax.engine.settings.options import SearchOptions
from mpma_jax.engine.settings.resolved import Settings

_ALWAYS_READ = ("preset", "seed", "pop", "gamma", "crossover", "local_search")


class UnusedWarning(str):
    """The text of a warning about a setting without effect. A batch gives each only once."""


def _why_unused(name: str, settings: Settings) -> str | None:
    """Returns why a search does not read a flag, or None if it does."""
    crossover, _, local_search = settings.algorithm
    read = {*_ALWAYS_READ, *crossover.settings, *local_search.settings}
    read.update(*(phase.settings for phase in local_search.plan(settings, 1)))
    has_epochs = settings.gamma is None
    if name in read:
        return None
    if name == "shortest_epoch":
        return None if has_epochs else "a search with a gamma has no epochs"
    if name == "matching":
        crosses_parents = crossover.uses_second_parent and (settings.crossing or not has_epochs)
        return None if crosses_parents else "no child of this search has a second parent"
    if any(name in each.settings for each in CROSSOVERS.values()):
        return f"the crossover is {settings.crossover}"
    return f"no phase of the local search, {settings.local_search}, uses it"


def unused_settings(options: SearchOptions, settings: Settings) -> dict[str, UnusedWarning]:
    """Returns a warning for each option that was given in vain, under the option's name."""
    return {
        name: UnusedWarning(f"--{name} has no effect, because {cause}")
        for name in options.given
        if (cause := _why_unused(name, settings))
    }
