"""Warns about options that have no effect on a run."""

from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.engine.settings.unread_flags import UnusedWarning, unused_settings
from mpma_jax.run.options import Options
from mpma_jax.run.state import RunState
from mpma_jax.search.phases import makes_moves

_IN_EVERY_REPLAY = ("preset", "seed", "pop")


def warnings_at_start(options: Options, settings: Settings) -> list[UnusedWarning]:
    """Returns a warning for each option that the search will not read."""
    warnings = list(unused_settings(options, settings).values())
    if options.moves is not None and not makes_moves(settings):
        cause = f"the local search, {settings.local_search}, counts no tabu moves"
        warnings.append(UnusedWarning(f"--moves has no effect, because {cause}"))
    if settings.memory and not any("memory" in x.asks for x in settings.user_operators.values()):
        cause = "no operator asks for it by a keyword-only parameter `memory` without a default"
        warnings.append(UnusedWarning(f"--memory has no effect on the search, because {cause}"))
    return warnings


def warning_at_end(options: Options, run_state: RunState) -> UnusedWarning | None:
    """Returns a warning if a settled run has had no use for the search that the options set up."""
    may_search_again = options.solutions is not None or options.sample is not None
    if run_state.search.has_begun or may_search_again:
        return None
    excused = {*_IN_EVERY_REPLAY, *unused_settings(options, run_state.search.settings)}
    flags = ", ".join(f"--{name}" for name in options.given if name not in excused)
    if not flags:
        return None
    advice = "; --nohighs switches the exact solvers off" if run_state.was_found_exactly else ""
    return UnusedWarning(f"{flags} had no effect, because no search was needed{advice}")
