"""How large and how tight a problem is, in the terms that decide which solver suits it."""

from mpma_jax.problem.reduction import Reduction

TIGHT_CANDIDATES = 2000
_SMALL_ORDER = 12
_SMALL_CANDIDATES = 500
_FORCING_CHOICES = 4.5  # for an open cell, on average
_LISTABLE_CANDIDATES = 50_000  # Beyond this, encoding alone takes CaDiCaL too long.
_NUMPY_CANDIDATES = 500_000  # Beyond this, the search is compiled before NumPy has a good child.
_SLOW_NUMPY_CANDIDATES = 250_000  # Beyond this, NumPy's first child may take a second.
_LP_CANDIDATES = 40_000  # A looser square than this gets completed anyway.
_LP_CANDIDATES_IF_NO_GAP = 15_000  # Where counting finds no shortfall, the LP rarely does.


def is_small(reduction: Reduction) -> bool:
    """Returns whether branch and bound can be expected to settle it at once."""
    order = max(reduction.fits.shape)
    return order <= _SMALL_ORDER or reduction.num_candidates <= _SMALL_CANDIDATES


def is_tight(reduction: Reduction) -> bool:
    """Returns whether a problem has so few candidates that exact solvers go first."""
    return reduction.num_candidates <= TIGHT_CANDIDATES


def is_forcing(reduction: Reduction) -> bool:
    """Returns whether forced moves may leave so little that CaDiCaL should try first."""
    return is_tight(reduction) or reduction.num_candidates <= _FORCING_CHOICES * reduction.num_open


def is_listable(reduction: Reduction) -> bool:
    """Returns whether CaDiCaL may list its completions."""
    return reduction.num_candidates <= _LISTABLE_CANDIDATES


def suits_the_lp(reduction: Reduction, counting_finds_a_gap: bool) -> bool:
    """Returns whether the LP is small enough to be solved unasked."""
    most = _LP_CANDIDATES if counting_finds_a_gap else _LP_CANDIDATES_IF_NO_GAP
    return reduction.num_candidates <= most


def suits_numpy_beliefs(reduction: Reduction) -> bool:
    """Returns whether NumPy can make a belief child within a short time limit."""
    return 0 < reduction.num_candidates <= _NUMPY_CANDIDATES


def suits_numpy_assignment(reduction: Reduction) -> bool:
    """Returns whether a problem is so large that matchings should come before any belief child."""
    return reduction.num_candidates > _SLOW_NUMPY_CANDIDATES and not reduction.instance.layers
