"""The limits of a variant's runs, in words, and the check that all variants have the same."""

import math

from mpma_jax.comparing.variants import Flags, Variants, solving_flags
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.errors import InputError
from mpma_jax.plurals import counted
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import Reduction, reduce_instance
from mpma_jax.run.options import Options
from mpma_jax.search.phases import makes_moves

LIMITS = ("time_limit", "generations", "moves", "target")


def budget_in_words(flags: Flags) -> str:
    """Returns the limits that end a run, such as "10 s or 8 generations"."""
    options = Options(**solving_flags(flags))
    limits = []
    if math.isfinite(options.seconds):
        limits.append(f"{options.seconds:g} s" + " with compiling" * _counts_compiling(flags))
    if options.generations is not None:
        limits.append(counted(options.generations, "generation"))
    if options.moves is not None:
        limits.append(counted(options.moves, "tabu move"))
    if options.target is not None:
        limits.append(f"a score of {options.target}")
    return " or ".join(limits)


def _counts_compiling(flags: Flags) -> bool:
    return bool(flags.get("count_compiling"))


def _are_equal(first: Flags, second: Flags) -> bool:
    """Returns whether two budgets are equal. Generations also are if they make as many children."""
    if budget_in_words(first | {"generations": 0}) != budget_in_words(second | {"generations": 0}):
        return False
    children = {(x.get("generations") or 0) * (x.get("pop") or 0) for x in (first, second)}
    has_equal_children = len(children) == 1 and children != {0}
    return has_equal_children or budget_in_words(first) == budget_in_words(second)


def check_moves(options: Options, reduction: Reduction) -> None:
    """Refuses a limit on moves that a search cannot obey. A user's must have been traced."""
    if options.moves is not None and not makes_moves(settings := resolve(options, reduction)):
        raise InputError(
            f"cannot obey --moves={options.moves}, because its local search, "
            f"{settings.local_search}, counts no tabu moves; limit all the variants by "
            "--generations or --time_limit instead"
        )


def check_budgets(variants: Variants, instance: Instance) -> None:
    """Refuses a limit that some variant cannot obey, and limits that differ between variants."""
    reduction = reduce_instance(instance)
    for name, flags in variants.items():
        options = Options(**solving_flags(flags))
        try:
            check_moves(options, reduction)
        except InputError as error:
            raise InputError(f"variant {name}: {error}") from None
    (baseline, usual), *others = variants.items()
    for name, flags in others:
        if not _are_equal(usual, flags):
            raise InputError(
                f"the budgets are unequal: a run of {baseline} ends at {budget_in_words(usual)}, "
                f"and one of {name} at {budget_in_words(flags)}; give all the variants the same "
                "limits, or compare each budget in a command of its own"
            )
