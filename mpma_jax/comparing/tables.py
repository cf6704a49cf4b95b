"""The tables of a comparison, as cells of text, and their form in Markdown."""

import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mpma_jax.comparing.comparison import (
    BEST_FOUND,
    TARGETS_IN_WORDS,
    Comparison,
    Run,
    against_baseline,
    group,
    mean_of,
    per_instance,
)
from mpma_jax.comparing.published import CLASS_MEANS, METHODS, Appendix, read_published
from mpma_jax.plurals import counted

APPENDIX_NOTE = "MPMA's figures are Goudet and Hao's, from five runs on a V100."


class Table(NamedTuple):
    """A table as cells of text."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    legend: str
    text_columns: int = 1  # at the left; the others hold numbers
    groups: Sequence[tuple[str, int]] = ()  # titles above the header, with their columns

    def __str__(self) -> str:
        return f"{markdown(self.header, self.rows)}\n{self.legend}\n"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([str(cell).replace("|", r"\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _seconds(seconds: float) -> str:
    return f"{seconds:.2f}" if seconds < 10 else f"{seconds:.1f}"


def success_heading(comparison: Comparison) -> str:
    return f"success (>= {comparison.target_source})"


def scores_of(comparison: Comparison, runs: list[Run]) -> list[str]:
    """Returns the best, the mean, the successes and the time of one variant on one instance."""
    best = max(run.filled for run in runs)
    return [
        f"{best}*" if best == min(run.upper_bound for run in runs) else str(best),
        f"{mean_of(runs, 'filled'):.2f}",
        f"{comparison.successes(runs)}/{len(runs)}",
        _seconds(mean_of(runs, "seconds_to_best")),
    ]


def appendix_of(comparison: Comparison) -> dict[str, Appendix]:
    """Returns the paper's own figures, for the instances that have them."""
    return {
        name: appendix
        for name in comparison.targets
        if name in comparison.published and (appendix := read_published()[name].appendix)
    }


def method_in_words(comparison: Comparison) -> str:
    """Says what a success and a time are, and what the exact solvers have contributed."""
    kinds = {target.source for target in comparison.targets.values()}
    meanings = " or ".join(sorted(TARGETS_IN_WORDS[kind] for kind in kinds))
    runs = comparison.runs
    clock = "leave out compiling"
    if any(run.is_fresh for run in runs):
        clock = "are wall times, with start-up and compiling"
    solvers = "The exact solvers were off, so the scores are the search's own."
    if helped := [run for run in runs if run.has_exact_solvers]:
        found = sum(run.found_by == "highs" for run in helped)
        solvers = (
            f"The exact solvers were on in {counted(len(helped), 'run')}. They found the best "
            f"square in {found} of those, and their bounds may have ended others early."
        )
    if unimproved := sum(run.found_by == "start" for run in runs):
        solvers += f" In {counted(unimproved, 'run')}, nothing improved on the starting square."
    return (
        f"A success is a run that reaches {meanings}. Times are in seconds, and {clock}. {solvers}"
    )


def instance_table(comparison: Comparison) -> Table:
    """Returns a row for each variant and instance."""
    appendix = appendix_of(comparison)
    header = ["instance", "variant", "best", "mean", success_heading(comparison), "s to best"]
    header += ["bound", "gap", *["MPMA mean", "MPMA s"] * bool(appendix)]
    rows = []
    for variant, own in comparison.variants.items():
        for name, runs in group(own, "name").items():
            target = comparison.targets[name]
            gap = max(run.filled for run in runs) - target.score
            row = [name, variant, *scores_of(comparison, runs), min(x.upper_bound for x in runs)]
            row.append("" if target.source == BEST_FOUND else f"{gap:+d}")
            if appendix:
                row += appendix[name][1:] if name in appendix else ("", "")
            rows.append(row)
    legend = "A star marks a proven optimum. The gap is the best score less the known target. "
    legend += method_in_words(comparison) + f" {APPENDIX_NOTE}" * bool(appendix)
    return Table(header, rows, legend, text_columns=2)


def _by_class(comparison: Comparison) -> dict[str, list[Run]]:
    classes = group(comparison.runs, "instance_class")
    return classes | {"All": comparison.runs} if len(classes) > 1 else classes


def _last_diversity(runs: list[Run]) -> str:
    values = [run.statistics[-1]["diversity"] for run in runs if run.statistics]
    return f"{statistics.fmean(values):.2f}" if values else ""


def summary_table(comparison: Comparison) -> Table:
    """Returns a row for each class and variant, with its test against the first variant."""
    header = ["class", "variant", "best", "mean", "success", "s to best", "diversity"]
    has_rivals = len(comparison.variants) > 1
    rows = []
    for name, members in _by_class(comparison).items():
        outcomes = against_baseline(members) if has_rivals else {}
        for variant, runs in group(members, "variant").items():
            best = statistics.fmean(per_instance(runs, max).values())
            row = [name, variant, f"{best:.2f}", *scores_of(comparison, runs)[1:]]
            row.append(_last_diversity(runs))
            if outcome := outcomes.get(variant):
                row += ["/".join(map(str, outcome[:3])), f"{outcome.p_value:.2g}"]
            elif has_rivals:
                row += ["baseline", ""]
            rows.append(row)
    legend = (
        "Best is the mean over instances of the best score on each. The other figures are over "
        "all runs, and the diversity is that of the last generation. "
    )
    if has_rivals:
        legend += (
            "W/T/L counts the instances on which a variant's mean score is above, equal to and "
            "below the baseline's. The p-value is from a two-sided Wilcoxon signed-rank test over "
            "those instances, with Holm's correction within the class. "
        )
    header += ["W/T/L", "p"] * has_rivals
    return Table(header, rows, legend + method_in_words(comparison), text_columns=2)


def _against_published(runs: list[Run]) -> list[int]:
    """Counts the instances above, level with and below their published scores, and those proven."""
    gaps = [x - read_published()[name].score for name, x in per_instance(runs, max).items()]
    proven = sum(
        max(run.filled for run in own) == min(run.upper_bound for run in own)
        for own in group(runs, "name").values()
    )
    seconds = round(sum(run.wall_seconds for run in runs))
    return [sum(x > 0 for x in gaps), gaps.count(0), sum(x < 0 for x in gaps), proven, seconds]


def published_table(comparison: Comparison, variant: str) -> Table:
    """Returns the paper's main table, beside one variant's best scores on the paper's instances."""
    runs = [run for run in comparison.variants[variant] if run.name in comparison.published]
    rows: list[list[object]] = []
    for name, members in group(runs, "instance_class").items():
        bests = per_instance(members, max)
        published = statistics.fmean(read_published()[each].score for each in bests)
        means = (statistics.fmean(bests.values()), published, *CLASS_MEANS[name])
        rows.append([name, len(bests), *(f"{x:.2f}" for x in means), *_against_published(members)])
    bests = per_instance(runs, max)
    rows.append(["All", len(bests), *[""] * (2 + len(METHODS)), *_against_published(runs)])
    header = ["Class", "Instances", "Ours", "Published", *METHODS]
    header += ["Above", "Level", "Below", "Proven optimal", "Seconds"]
    legend = (
        f"Ours is the mean of the best score of {variant} on each instance that was run, and "
        "Published that of their best published scores. Above, Level and Below compare the two. "
        "The named methods' means are the paper's, over all 100 instances of a class."
    )
    return Table(header, rows, legend)
