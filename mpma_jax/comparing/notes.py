"""Says in words how a comparison's runs were made, and what its reader must be warned of."""

from mpma_jax.comparing.budgets import LIMITS, budget_in_words
from mpma_jax.comparing.comparison import Comparison, Run, group
from mpma_jax.comparing.targets import BEST_FOUND, TARGETS_IN_WORDS
from mpma_jax.comparing.variants import as_text
from mpma_jax.plurals import counted, listed
from mpma_jax.run.state import FOUND_BY_THE_STAND_IN


def _budgets(comparison: Comparison) -> str:
    budgets = {variant: budget_in_words(flags) for variant, flags in comparison.flags.items()}
    if len(set(budgets.values())) == 1:
        words = next(iter(budgets.values()))
    else:
        words = ", ".join(f"{budget} for {variant}" for variant, budget in budgets.items())
    words += " or its target" * comparison.stops_at_targets
    return f"A run ends at {words}, or once it is proven optimal."


def _seeds(seeds: list[int]) -> str:
    if len(seeds) == 1:
        return f"The seed is {seeds[0]}."
    if seeds[-1] - seeds[0] >= len(seeds):
        return f"The seeds are {', '.join(map(str, seeds))}."
    return f"The seeds are {seeds[0]} to {seeds[-1]}."


def _cores(runs: list[Run]) -> str:
    def in_words(cores: int | None) -> str:
        return counted(cores, "core") if cores else "an unrecorded number of cores"

    shares: dict = group(runs, "cores")
    words = ", and ".join(
        f"{counted(len(own), 'run')} had {in_words(x)}" for x, own in shares.items()
    )
    if len(shares) == 1:
        words = f"Each run had {in_words(runs[0].cores)}"
    if accelerated := [run for run in runs if run.backend not in ("cpu", "none")]:
        words += f"; {len(accelerated)} searched on a {accelerated[0].backend.upper()}"
    return f"{words}."


def _flags(comparison: Comparison) -> list[str]:
    variants = {
        variant: {name: value for name, value in flags.items() if name not in LIMITS}
        for variant, flags in comparison.flags.items()
    }
    first, *others = variants.values()
    common = {x: value for x, value in first.items() if all(y.get(x) == value for y in others)}
    if not others:
        return [f"Flags: {as_text(common) or 'none'}."]
    sentences = [f"Flags of all variants: {as_text(common) or 'none'}."]
    for variant, flags in variants.items():
        own = as_text({name: value for name, value in flags.items() if name not in common})
        sentences.append(f"{variant}: {own or 'no others'}.")
    return sentences


def setup_in_words(comparison: Comparison) -> str:
    """Says what the budget, the seeds, the cores and each variant's flags were."""
    sentences = [_seeds(comparison.seeds), *[_cores(comparison.runs)] * bool(comparison.runs)]
    if comparison.flags:
        sentences = [_budgets(comparison), *sentences, *_flags(comparison)]
    return " ".join(sentences)


def _contributions(runs: list[Run]) -> str:
    """Says what has found the squares and the bounds, if it was not the search."""
    words = "The exact solvers were off, so bounds are from counting alone"
    stood_in = sum(run.found_by in FOUND_BY_THE_STAND_IN for run in runs)
    words += "." if stood_in else ", and the scores are the search's own."
    if helped := [run for run in runs if run.has_exact_solvers]:
        found = sum(run.found_by == "highs" for run in helped)
        words = (
            f"The exact solvers were on in {counted(len(helped), 'run')}. They found the best "
            f"square in {found} of those, and their bounds may have ended others early."
        )
        words += " The other runs' bounds are from counting alone." * (len(helped) < len(runs))
    if stood_in:
        words += f" In {counted(stood_in, 'run')}, NumPy found the square before the search did."
    if unimproved := sum(run.found_by == "start" for run in runs):
        words += f" In {counted(unimproved, 'run')}, nothing improved on the starting square."
    return words


def method_in_words(comparison: Comparison) -> str:
    """Says what a success and a time are, what else has contributed, and what is in doubt."""
    kinds = {target.source for target in comparison.targets.values()} or {BEST_FOUND}
    meanings = " or ".join(sorted(TARGETS_IN_WORDS[kind] for kind in kinds))
    clock = "leave out compiling"
    if any(run.is_fresh for run in comparison.runs):
        clock = "are wall times, with start-up and compiling"
    sentences = [
        f"A success is a run that reaches {meanings}.",
        f"Times are in seconds, and {clock}.",
        _contributions(comparison.runs),
        *(f"Warning: {each}." for each in warnings_about(comparison)),
    ]
    return " ".join(sentences)


def _has_unequal_shares(comparison: Comparison) -> bool:
    """Returns whether runs had different numbers of cores, other than by `--devices`."""
    shares: dict = {}
    for run in (run for run in comparison.runs if run.cores):
        asked = comparison.flags.get(run.variant, {}).get("devices")
        shares.setdefault(asked, set()).add(run.cores)
    return any(len(each) > 1 for each in shares.values())


def warnings_about(comparison: Comparison) -> list[str]:
    """Returns whatever may make a figure mean less than it seems to."""
    runs = comparison.runs
    warnings = []
    for variant in comparison.variants:
        if failures := [each for each in comparison.failures if each.variant == variant]:
            first = failures[0]
            warnings.append(
                f"{counted(len(failures), 'run')} of {variant} failed, the first on {first.name} "
                f"with seed {first.seed}: {first.error.splitlines()[0]}"
            )
    if older := sum(not run.is_of_this_solver for run in runs):
        warnings.append(
            f"another version of the solver made {older} of the {counted(len(runs), 'record')}; "
            "to make them again, name a new --results folder"
        )
    if _has_unequal_shares(comparison):
        warnings.append(
            "the runs had unequal numbers of cores, which changes their times and may change "
            "their scores; to make them alike, name a new --results folder"
        )
    if childless := [x for x in runs if x.stop_reason == "time_limit" and not x.made_a_child]:
        names = [f"{run.name} {run.variant} seed {run.seed}" for run in childless]
        warnings.append(f"the search made no child within its time limit in {listed(names)}")
    by_instance = group(runs, "name")
    if unlike := [x for x, own in by_instance.items() if len(group(own, "fingerprint")) > 1]:
        warnings.append(f"the variants' flags make different problems of {listed(unlike)}")
    bounds = {name: max(run.upper_bound for run in own) for name, own in by_instance.items()}
    if beyond := [name for name, x in comparison.targets.items() if x.score > bounds[name]]:
        warnings.append(f"the target is above the proven bound for {listed(beyond)}")
    return warnings
