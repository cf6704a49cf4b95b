"""Warns when a population is too large for its time limit."""

import math

from mpma_jax.engine.generations.state import SearchState

_WANTED_GENERATIONS = 10  # that the population which is advised should get
_MARGIN = 1.25  # on the time that is advised, since a machine's speed varies


def _rounded_up(seconds: float) -> int:
    """Rounds up to two significant digits."""
    unit = 10 ** max(len(str(math.ceil(seconds))) - 2, 0)
    return math.ceil(seconds / unit) * unit


def warning_of_pace(state: SearchState, now: float, limit: float, devices: int) -> str | None:
    """Returns a warning if the first generation, at its rate so far, will outlast the limit."""
    pop = state.settings.pop
    done = len(state.children)
    if state.generation or not done or now >= limit:
        return None
    seconds_each = state.seconds / done
    end = now + (pop - done) * seconds_each
    if end <= limit:
        return None
    enough = _rounded_up(now + _MARGIN * 2 * pop * seconds_each)
    advice = f"--time_limit={enough} allows two generations"
    fitting = int((limit - now) / (_MARGIN * _WANTED_GENERATIONS * seconds_each))
    if fitting >= max(2, state.settings.lanes * devices):  # Fewer would take just as long.
        smaller = 2 ** (fitting.bit_length() - 1)
        advice += f", and --pop={smaller} allows at least {_WANTED_GENERATIONS} in this limit"
    return (
        f"the first generation will not finish, so no parents will be crossed: its {pop} "
        f"individuals would be done {math.ceil(end)} s after the start, and the time limit is "
        f"{limit:g} s; {advice}"
    )
