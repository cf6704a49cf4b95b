"""Records as Markdown tables."""

import csv
import statistics
from collections.abc import Iterable, Sequence

from experiments.runner.runs import Record
from mpma_jax import InputError


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def group(records: Iterable[Record], key: str) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        groups.setdefault(record[key], []).append(record)
    return groups


def mean(records: Iterable[Record], key: str) -> float:
    return statistics.fmean(record[key] for record in records)


def read_best_known(path: str) -> dict[str, int]:
    """A CSV file with the columns `instance` and `best_known`."""
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            return {row["instance"]: int(row["best_known"]) for row in csv.DictReader(file)}
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path}: needs the columns instance and best_known: {error}") from None


def paper_table(records: list[Record], published: dict[str, int]) -> str:
    """A row for each instance and variant, and a summary for each variant.

    A success is a run that reaches the published score or, without one, the best of its row.
    """
    rows = []
    summaries = []
    for variant, own in group(records, "variant").items():
        bests = []
        gaps = []
        for name, runs in group(own, "name").items():
            best = max(run["filled"] for run in runs)
            bound = min(run["upper_bound"] for run in runs)
            successes = sum(run["filled"] >= published.get(name, best) for run in runs)
            bests.append(best)
            gaps += [best - published[name]] if name in published else []
            rows.append(
                (
                    *(
                        name,
                        variant,
                        f"{best}*" if best == bound else best,
                        f"{mean(runs, 'filled'):.2f}",
                    ),
                    *(f"{successes}/{len(runs)}", f"{mean(runs, 'seconds_to_best'):.1f}", bound),
                    f"{gaps[-1]:+d}" if name in published else "",
                )
            )
        summary = (
            f"{variant}: mean of best {statistics.fmean(bests):.2f}, "
            f"mean {mean(own, 'filled'):.2f}, "
            f"{sum(run['optimal'] for run in own)} of {len(own)} runs proven optimal, "
            f"median {statistics.median(run['seconds'] for run in own):.1f} s a run"
        )
        if gaps:
            summary += (
                f"; mean gap {statistics.fmean(gaps):+.2f}, {sum(gap > 0 for gap in gaps)} above "
                f"and {sum(gap < 0 for gap in gaps)} below the published score"
            )
        summaries.append(summary)
    header = ("instance", "preset", "best", "mean", "success", "s to best", "bound", "gap")
    return "\n".join([markdown(header, rows), "* proven optimal", *summaries])
