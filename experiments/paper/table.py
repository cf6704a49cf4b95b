"""Our scores for each class, beside the paper's main table."""

import itertools
import statistics

from experiments.paper.protocol import Score, class_of
from experiments.paper.published import CLASS_MEANS, METHODS
from experiments.runner.tables import markdown

_COUNTS = ("Above", "Level", "Below", "Proven optimal", "Seconds")
_LEGEND = (
    "Published is the mean of the best published score of each instance that was run, and Above, "
    "Level and Below compare with those scores. The named methods' means are the paper's, over all "
    "100 instances of a class."
)


def _counts(scores: list[Score]) -> list[int]:
    return [
        sum(each.filled > each.published for each in scores),
        sum(each.filled == each.published for each in scores),
        sum(each.filled < each.published for each in scores),
        sum(each.is_optimal for each in scores),
        round(sum(each.seconds for each in scores)),
    ]


def main_table(scores: list[Score]) -> str:
    """The scores of one class must stand together."""
    rows: list[list[object]] = []
    for name, members in itertools.groupby(scores, lambda each: class_of(each.name)):
        own = list(members)
        ours = statistics.fmean(each.filled for each in own)
        published = statistics.fmean(each.published for each in own)
        means = [f"{mean:.2f}" for mean in (ours, published, *CLASS_MEANS[name])]
        rows.append([name, len(own), *means, *_counts(own)])
    rows.append(["All", len(scores), "", "", *("" for _ in METHODS), *_counts(scores)])
    lines = [markdown(["Class", "Instances", "Ours", "Published", *METHODS, *_COUNTS], rows)]
    lines.append(_LEGEND)
    if below := [each for each in scores if each.filled < each.published]:
        gaps = (f"{each.name} by {each.published - each.filled}" for each in below)
        lines.append(f"Below: {', '.join(gaps)}.")
    return "\n".join(lines)
