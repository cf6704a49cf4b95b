"""The tables of a comparison, as cells of text, and their form in Markdown."""

import itertools
import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mpma_jax.comparing.comparison import (
    Comparison,
    Outcome,
    Run,
    against_baseline,
    class_of,
    group,
    mean_of,
    per_instance,
)
from mpma_jax.comparing.notes import method_in_words, setup_in_words, warnings_about
from mpma_jax.comparing.published import CLASS_MEANS, METHODS, Appendix, read_published
from mpma_jax.comparing.significance import pooled_deviation
from mpma_jax.comparing.targets import BEST_FOUND

APPENDIX_NOTE = "MPMA's figures are Goudet and Hao's, from five runs on a V100."
FAILED = "failed"


class Table(NamedTuple):
    """A table as cells of text."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str
    notes: str = ""
    text_columns: int = 1  # at the left; the others hold numbers
    # Runs of columns that stay together, with their titles. A table that is too wide for a page is
    # split between them, and each piece starts with the first.
    groups: Sequence[tuple[str, int]] = ()

    def __str__(self) -> str:
        return f"{markdown(self.header, self.rows)}\n{f'{self.caption} {self.notes}'.strip()}\n"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([str(cell).replace("|", r"\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _seconds(seconds: float) -> str:
    return f"{seconds:.2f}" if seconds < 10 else f"{seconds:.1f}"


def success_heading(comparison: Comparison) -> str:
    return f"success (>= {comparison.target_source})"


def scores_of(comparison: Comparison, runs: list[Run]) -> list[str]:
    """Returns the best score, the mean, its deviation, the successes and the time of some runs."""
    if not runs:
        return [FAILED, "", "", "", ""]
    best = max(run.filled for run in runs)
    deviation = pooled_deviation([[x.filled for x in own] for own in group(runs, "name").values()])
    return [
        f"{best}*" if best == min(run.upper_bound for run in runs) else str(best),
        f"{mean_of(runs, 'filled'):.2f}",
        "" if deviation is None else f"{deviation:.2f}",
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


def _bound_and_gap(comparison: Comparison, runs: list[Run]) -> list[object]:
    if not runs:
        return ["", ""]
    target = comparison.targets[runs[0].name]
    gap = max(run.filled for run in runs) - target.score
    return [min(x.upper_bound for x in runs), "" if target.source == BEST_FOUND else f"{gap:+d}"]


def instance_table(comparison: Comparison) -> Table:
    """Returns a row for each variant and instance."""
    appendix = appendix_of(comparison)
    header = ["instance", "variant", "best", "mean", "sd", success_heading(comparison)]
    header += ["s to best", "bound", "gap", *["MPMA mean", "MPMA s"] * bool(appendix)]
    by_instance = {name: comparison.by_variant([name]) for name in comparison.names}
    rows = []
    for variant, name in itertools.product(comparison.variants, comparison.names):
        runs = by_instance[name][variant]
        row = [name, variant, *scores_of(comparison, runs), *_bound_and_gap(comparison, runs)]
        if appendix:
            row += appendix[name][1:] if name in appendix else ("", "")
        rows.append(row)
    notes = (
        "A star marks a proven optimum, and sd is the standard deviation over the seeds. The gap "
        f"is the best score less the known target. {method_in_words(comparison)}"
    )
    notes += f" {APPENDIX_NOTE}" * bool(appendix)
    return Table(header, rows, setup_in_words(comparison), notes, text_columns=2)


def _by_class(comparison: Comparison) -> dict[str, list[str]]:
    classes: dict[str, list[str]] = {}
    for name in comparison.names:
        classes.setdefault(class_of(name), []).append(name)
    return classes | {"All": comparison.names} if len(classes) > 1 else classes


def _last_diversity(runs: list[Run]) -> str:
    values = [run.statistics[-1]["diversity"] for run in runs if run.statistics]
    return f"{statistics.fmean(values):.2f}" if values else ""


def _cells_of(outcome: Outcome) -> list[str]:
    interval = ""
    if outcome.margin is not None:
        ends = (outcome.difference + sign * outcome.margin for sign in (-1, 1))
        interval = "[{:+z.2f}, {:+z.2f}]".format(*ends)
    counts = "/".join(map(str, outcome[:3]))
    return [f"{outcome.difference:+z.2f}", interval, counts, f"{outcome.p_value:.3g}"]


def summary_table(comparison: Comparison) -> Table:
    """Returns a row for each class and variant, with its test against the first variant."""
    baseline, *rivals = comparison.variants
    rows = []
    for name, members in _by_class(comparison).items():
        variants = comparison.by_variant(members)
        outcomes = against_baseline(variants)
        for variant, runs in variants.items():
            best = f"{statistics.fmean(per_instance(runs, max).values()):.2f}" if runs else FAILED
            row = [name, variant, best, *scores_of(comparison, runs)[1:], _last_diversity(runs)]
            if outcome := outcomes.get(variant):
                row += _cells_of(outcome)
            elif rivals:
                row += ["", "", "baseline" * (variant == baseline), ""]
            rows.append(row)
    header = ["class", "variant", "best", "mean", "sd", "success", "s to best", "diversity"]
    groups = [("", 2), ("", 6)]
    notes = (
        "Best is the mean over instances of the best score on each, and sd the standard deviation "
        "over the seeds, pooled over the instances. The other figures are over all runs, and the "
        "diversity is that of the last generation. "
    )
    if rivals:
        header += ["difference", "95% interval", "W/T/L", "p"]
        groups.append((f"against {baseline}", 4))
        notes += (
            "A variant is set against the baseline by its mean score on each instance. The "
            "difference is the mean of those gains, with Student's interval over the instances, "
            "and W/T/L counts the gains above, at and below zero. The p-value is from an exact "
            "two-sided Wilcoxon signed-rank test, with Holm's correction within the class; the "
            "interval has no such correction. "
        )
    caption = f"The scores in each class of instances. {setup_in_words(comparison)}"
    return Table(header, rows, caption, notes + method_in_words(comparison), 2, groups)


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
    caption = (
        f"Ours is the mean of the best score of {variant} on each instance that was run, and "
        "Published that of their best published scores. Above, Level and Below compare the two. "
        "The named methods' means are the paper's, over all 100 instances of a class."
    )
    notes = " ".join(f"Warning: {each}." for each in warnings_about(comparison))
    return Table(header, rows, caption, notes, groups=[("", 1), ("", 3), ("", 6), ("", 5)])
