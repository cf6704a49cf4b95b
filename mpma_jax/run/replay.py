"""Works out the flags that reach a run's square again without a clock, given the same input."""

import os
from typing import Any

from mpma_jax.engine.settings.options import SEARCH_OPTIONS, SearchOptions
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.run.options import Options
from mpma_jax.run.state import FOUND_IN_THE_INTERIM, RunState
from mpma_jax.system import shell
from mpma_jax.system.files import is_regular_file, is_same_file

_ALWAYS_NAMED = ("preset", "seed", "pop")  # The default population follows the machine.


def _search_options(run_state: RunState) -> dict[str, Any] | None:
    """Returns the fewest options that give the search's settings, or None if none do.

    A checkpoint from another release may hold settings that no flags give.
    """
    settings = run_state.search.settings
    chosen = {name: settings.value_of(name) for name in _ALWAYS_NAMED}
    implied = resolve(SearchOptions(**chosen), run_state.reduction)
    for name in SEARCH_OPTIONS:
        # Naming even the usual crossover changes `crossing`.
        must_be_named = name == "crossover" and settings.crossing != implied.crossing
        if must_be_named or settings.value_of(name) != implied.value_of(name):
            chosen[name] = settings.value_of(name)
            implied = resolve(SearchOptions(**chosen), run_state.reduction)
    return chosen if implied == settings else None


def _can_start_alike(options: Options) -> bool:
    """Returns whether another run could read the same initial square from the same file."""
    if options.initial is None:
        return True
    if not is_regular_file(options.initial):
        return False
    return options.output is None or not is_same_file(options.initial, options.output)


def replay_flags(run_state: RunState, options: Options) -> str | None:
    """Returns the flags as text, or None if no flags can repeat the run."""
    chosen = _search_options(run_state)
    operators = run_state.search.settings.user_operators.values()
    are_repeatable = all(each.is_importable and each.is_repeatable for each in operators)
    if chosen is None or not are_repeatable or not _can_start_alike(options):
        return None
    flags = [f"--{name}={shell.quoted(str(value))}" for name, value in chosen.items()]
    # On another machine `auto` might choose the CPU forms, which take another path.
    if run_state.status.implementation == "array":
        flags.append("--implementation=array")
    elif options.implementation != "auto":
        flags.append(f"--implementation={options.implementation}")
    if options.initial is not None:
        flags.append(f"--initial={shell.quoted(os.fspath(options.initial))}")
    last_finished = run_state.history[-2 if run_state.found_by in FOUND_IN_THE_INTERIM else -1]
    flags.append(f"--generations={run_state.search.history[-1].generation}")
    flags.append(f"--target={last_finished.filled}")
    if options.prove and run_state.was_found_exactly:
        flags.append("--prove")
    if options.solutions is not None and run_state.was_found_exactly:
        flags.append("--solutions=1")
    if options.sample is not None:
        flags.append(f"--sample={options.sample}")
    if not options.highs:
        flags.append("--nohighs")
    return " ".join(flags)
