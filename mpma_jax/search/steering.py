"""The formulas of belief propagation that do not depend on how the candidates are laid out.

These are a line's message, and the controller that steers the cavity. Each function takes its array
module as `xp`, so that JAX and NumPy share them. This module imports neither.
"""

from typing import Any, NamedTuple

NEUTRAL_CAVITY = 0.78  # low enough for beliefs to stay soft
LEAST_HARDNESS = 1 / 256  # keeps the error finite where the sample holds no belief at all
_FIRST_CAVITY = 0.98
_LEAST_CAVITY = 0.91
_FREE_SWEEPS = 2  # for the noise and the parents to take effect, before steering starts
_FINAL_HARDNESS = 1.06  # out of reach, so that the last sweeps decide every cell
_GREATEST_REINFORCEMENT = 0.3
_CAP_SLOPE = 3


class Steering(NamedTuple):
    """The constants of the controller."""

    curve_power: float
    proportional_gain: float
    integral_gain: float
    greatest_cavity: float
    reinforcing_gain: float
    fades: bool = False
    caps: bool = False


# Each was fitted by an evolution strategy, for the score of a first child on generated instances.
QUICK = Steering(0.63, 0.075, 0.018, 2.0, 0.0)
PATIENT = Steering(0.5, 0.09, 0.015, 1.2, 0.05)


def steering_for(patient: bool, fading: bool, capped: bool = False) -> Steering:
    """Returns the controller's constants for a search's three switches."""
    return (PATIENT if patient else QUICK)._replace(fades=fading, caps=capped)


def cap_of(xp: Any, cavity: Any) -> Any:
    """Returns the least share of plain belief propagation's denominator that a message keeps."""
    return 1 / (1 + _CAP_SLOPE * xp.maximum(cavity - 1, 0))


def message(xp: Any, total: Any, own: Any, cavity: Any, cap: Any = None) -> Any:
    """Returns a line's message to a candidate, from the line's z and the candidate's h.

    With a cavity above 1, z - cavity h can fall to its floor. The message then jumps by a factor
    that grows with the reward, and the beliefs collapse. A `cap`, from `cap_of`, prevents that.
    """
    rest = total - cavity * own
    if cap is not None:
        least = cap * (total - own)
        rest = xp.where(rest > least, rest, least)
    return 1 / xp.where(rest > 1, rest, 1)


class Controller(NamedTuple):
    """The state of one child's steering."""

    integral: Any
    initial: Any  # the hardness from which the curve starts


def steer(
    xp: Any, steering: Steering, state: Controller, hardness: Any, index: Any, sweeps: Any
) -> tuple[Controller, Any, Any]:
    """Returns the next state, the cavity of sweep `index`, and its rate of reinforcement.

    The cavity comes from proportional-integral control of the hardness.
    """
    initial = xp.where(index <= _FREE_SWEEPS, hardness, state.initial)
    elapsed = xp.maximum(index + 1 - _FREE_SWEEPS, 0) / (sweeps - _FREE_SWEEPS)
    goal = initial + (_FINAL_HARDNESS - initial) * elapsed**steering.curve_power
    # Soft beliefs answer the cavity weakly and hard ones violently, so the error is rescaled.
    error = (goal - hardness) / hardness**2
    integral = state.integral + steering.integral_gain * error
    if steering.reinforcing_gain:  # The cavity then rests at its cap, and must not wind up.
        integral = xp.minimum(integral, steering.greatest_cavity - _FIRST_CAVITY)
    cavity = _FIRST_CAVITY + steering.proportional_gain * error + integral
    return (
        Controller(integral, initial),
        xp.clip(cavity, _LEAST_CAVITY, steering.greatest_cavity),
        xp.clip(steering.reinforcing_gain * error * hardness, 0, _GREATEST_REINFORCEMENT),
    )
