"""Chooses the settings of the `fast` preset from an instance's size and tightness."""

from typing import Any

from mpma_jax.engine.settings.resolved import BeliefRecipe, Settings
from mpma_jax.exact.counting import forced_holes
from mpma_jax.problem.reduction import Reduction

# Choices are the mean number of symbols that fit an open cell.
_QUICK_CHOICES = 7.0  # Beyond this, quick steering leaves the beliefs soft.
_SMALL_CELLS = 1500  # Beyond this, slow children win.
# Looseness is choices / sqrt(symbols). From about 1, a walk gets further than more children do.
_WALKING_LOOSENESS = 0.95
_WALK_ALONE = 0.45  # From this times symbols^(3/4) choices, the walk needs no beliefs.
_REGIONAL_WALK_ALONE = 1.8  # With regions it does up to this looseness.
# Which is best varies between instances of one class, so they take turns. Each is a reward, a noise
# and a bias, for 5 choices. The noise is scaled for other choices, within these factors.
_RECIPES = ((16.5, 1.2, 0.2), (17.5, 1.5, 0.18), (15.0, 0.9, 0.16))
_RECIPE_CHOICES = 5.0
_LEAST_NOISE_SCALE = 0.27
_MOST_NOISE_SCALE = 3.0
_SLOW = BeliefRecipe(reward=15.0, noise=0.06, bias=0.04, sweeps=600)
_REGIONAL = _SLOW._replace(reward=22.0, noise=0.08, bias=0.1)
_FEW_CHILDREN = {"pop": 64, "shortest_epoch": 16}
_MOST_UPHILL = 0.025


def _slow(recipe: BeliefRecipe) -> dict[str, Any]:
    """Returns the settings for slow children, which win on a large square."""
    return {"recipes": (recipe,), "early_epochs": 1, "later_recipes": _slower((recipe,))}


def _slower(recipes: tuple[BeliefRecipe, ...]) -> tuple[BeliefRecipe, ...]:
    return tuple(each._replace(sweeps=2 * each.sweeps) for each in recipes)


def _fading_recipes(cells: int, choices: float) -> tuple[BeliefRecipe, ...]:
    """Returns a tight square's recipes. With fewer choices, children need more noise to differ."""
    noise_scale = (_RECIPE_CHOICES / max(choices, 1)) ** 5
    noise_scale = min(_MOST_NOISE_SCALE, max(_LEAST_NOISE_SCALE, noise_scale))
    noise_factor, bias_factor = noise_scale, max(1, noise_scale) ** 0.5
    reward_cut, sweeps = 0.0, cells // 8
    if cells > _SMALL_CELLS:
        # Summed over the many cells that a gain must change, noise and bias would outweigh it.
        noise_factor, bias_factor = noise_factor / 6, bias_factor * 0.6
        # With more choices, beliefs must harden more gently. With few, generations gain more.
        reward_cut = round(min(3.5, max(0.0, 1.5 * (choices - 3.5))), 1)
        sweeps = int(cells * choices**2) // 300
    return tuple(
        BeliefRecipe(
            reward - reward_cut,
            noise=round(noise * noise_factor, 3),
            bias=round(bias * bias_factor, 3),
            sweeps=64 + sweeps,
        )
        for reward, noise, bias in _RECIPES
    )


def _quick(cells: int, choices: float, holes: int) -> dict[str, Any]:
    """Returns the settings for a tight square, where selection does the work."""
    recipes = _fading_recipes(cells, choices)
    later = {"early_epochs": 7, "later_recipes": _slower(recipes)}
    if not holes:  # A completion takes one good child, and not a varied population.
        recipes = tuple(each._replace(noise=round(each.noise / 2, 3)) for each in recipes)
    # Without the cap, the beliefs of a large square collapse where holes are common.
    steering = {"fading": True, "capped": cells > _SMALL_CELLS}
    return {"pop": 64, "walk_tries": 2 * cells + 100, "recipes": recipes} | steering | later


def _uphill(choices: float, heat: float = 1.1) -> float:
    """Returns the share of uphill tries.

    With more choices they are less often undone, so it falls.
    """
    return round(min(_MOST_UPHILL, heat / choices**2), 4)


def _patient(cells: int, choices: float) -> dict[str, Any]:
    """Returns the settings for a large square, where the walk improves a few children."""
    walk = {"walk_tries": 70 * cells, "uphill": _uphill(choices)}
    return {"pop": 4, "patient": True, "shortest_epoch": 128, "crossing": 0.2} | _slow(_SLOW) | walk


def _patient_to_complete(cells: int) -> dict[str, Any]:
    """Returns the changes for a small square, where a longer walk is cheaper than more sweeps."""
    return {"pop": 2, "recipes": (_SLOW._replace(sweeps=300),), "walk_tries": 200 * cells}


def _walking(cells: int, choices: float, symbols: int) -> dict[str, Any]:
    """Returns the settings for a loose square, where beliefs at most give each walk its start."""
    return {
        "pop": 2,
        "crossover": "belief" if choices < _WALK_ALONE * symbols**0.75 else "none",
        "shortest_epoch": Settings.shortest_epoch,
        "crossing": 0.0,
        "walk_tries": 300 * cells,
        "uphill": max(0.003, _uphill(choices)),
    }


def _quick_with_regions(cells: int) -> dict[str, Any]:
    """Returns the settings for a small, tight grid with regions.

    A fourth family of lines needs a higher reward, slower hardening, and a walk that goes uphill.
    """
    walk = {"walk_tries": 8 * max(cells, 100), "uphill": _MOST_UPHILL}
    return _FEW_CHILDREN | {"recipes": (_REGIONAL._replace(noise=0.15, sweeps=500),)} | walk


def _with_regions(cells: int, choices: float, looseness: float) -> dict[str, Any]:
    """Returns the changes for a large grid with regions. Only a tight one needs the crossover."""
    changes = _slow(_REGIONAL) | {"pop": 2, "uphill": _uphill(choices, 2.6)}
    if looseness >= _WALKING_LOOSENESS:
        crossover = "belief" if looseness < _REGIONAL_WALK_ALONE else "none"
        return changes | {"walk_tries": 500 * cells, "crossover": crossover}
    return changes | {"crossing": 1.0, "shortest_epoch": _FEW_CHILDREN["shortest_epoch"]}


def adapt(reduction: Reduction) -> dict[str, Any]:
    """Returns the settings that differ from the paper's. Its `pop` is the least population."""
    cells = reduction.num_open
    choices = reduction.num_candidates / max(cells, 1)
    common = {"crossover": "belief", "patient": False, "matching": "random", "gamma": None}
    common |= {"local_search": "walk", "phase1_moves": 0.0, "phase2_moves": 0.0}
    common |= {"children_win_ties": True}
    is_covered = any(2 * x.sizes.sum() > x.of_cell.size for x in reduction.instance.layers)
    holes = forced_holes(reduction)
    is_small = cells <= _SMALL_CELLS
    if choices <= _QUICK_CHOICES and is_small and is_covered:
        return common | _quick_with_regions(cells)
    if choices <= _QUICK_CHOICES and (is_small or holes) and not is_covered:
        return common | _quick(cells, choices, holes)
    symbols = reduction.fits.shape[2]
    looseness = choices / symbols**0.5
    changes = _patient(cells, choices)
    if looseness >= _WALKING_LOOSENESS:
        changes |= _walking(cells, choices, symbols)
    elif is_small and not (holes or is_covered):
        changes |= _patient_to_complete(cells)
    if is_covered:
        changes |= _with_regions(cells, choices, looseness)
    return common | changes
