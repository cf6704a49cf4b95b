"""Draws the figures of a comparison.

Variants differ in dashes and markers, so they read in grey.
"""

import io
import itertools
import statistics
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpma_jax.comparing.comparison import Comparison, Run, group
from mpma_jax.comparing.significance import margin_of_mean
from mpma_jax.comparing.targets import BEST_FOUND

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.grid": True,
    "grid.color": "0.9",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    # A name is printed as it stands. So nothing may be written as mathematics, whatever a user's
    # own settings are.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.unicode_minus": False,  # TeX's fonts have none outside mathematics.
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
}
# The three have lengths without a common factor, so that many variants all differ.
_COLOURS = ("black", "#0072b2", "#d55e00", "#009e73", "#aa4499", "#997700", "#666666")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 2.5)))
_MARKERS = "os^Dvx"
_MARKERS_ON_A_LINE = 6
_POINTS = 400
_LONGEST_LABEL = 48
_PAPERS_DIVERSITY = 0.7  # of the open cells, as Goudet and Hao observed it
_WIDE_INCHES = 6.6
_NARROW_INCHES = 3.6


class Curve(NamedTuple):
    """The points of one variant's line in a figure."""

    x: np.ndarray
    y: np.ndarray
    margin: np.ndarray | None = None  # half the height of its band


_NOTHING = Curve(np.zeros(0), np.zeros(0))


def _printable(name: str) -> str:
    """Returns a name with each character that the font lacks as its code point."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    text = "".join(x if font.get_char_index(ord(x)) else f"[U+{ord(x):04X}]" for x in name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def _draw(axes: Axes, curves: Sequence[Curve], is_step: bool) -> None:
    """Draws a curve for each variant. Their markers are staggered, so that none hides another."""
    styles = zip(*map(itertools.cycle, (_COLOURS, _DASHES, _MARKERS)), strict=False)
    for number, (curve, (colour, dashes, marker)) in enumerate(zip(curves, styles, strict=False)):
        gap = max(1, len(curve.x) // _MARKERS_ON_A_LINE)
        axes.plot(
            curve.x,
            curve.y,
            color=colour,
            linestyle=dashes,
            drawstyle="steps-post" if is_step else "default",
            marker=marker,
            markersize=4,
            markerfacecolor="white",
            markevery=(gap * (number + 1) // (len(curves) + 1), gap),
        )
        if curve.margin is not None:
            low, high = curve.y - curve.margin, curve.y + curve.margin
            step: Any = "post" if is_step else None
            axes.fill_between(curve.x, low, high, step=step, color=colour, alpha=0.15, linewidth=0)
    if not any(len(curve.x) for curve in curves):
        axes.text(0.5, 0.5, "no generation was finished", ha="center", transform=axes.transAxes)


def _drawn(comparison: Comparison) -> dict[str, list[Run]]:
    """Returns the runs under each label. A variant that has failed keeps its place, with none."""
    variants = comparison.by_variant(comparison.names)
    return {name if runs else f"{name} (failed)": runs for name, runs in variants.items()}


def _figure(panels: int, labels: Sequence[str]) -> tuple[Figure, list[Axes], int]:
    """Returns a figure with room for its legend, its panels, and the legend's columns."""
    width = _WIDE_INCHES if panels > 1 else _NARROW_INCHES
    entry_inches = 0.55 + 0.055 * max(len(_printable(label)) for label in labels)
    columns = max(1, min(len(labels), int(width / entry_inches)))
    height = 2.5 + 0.17 * -(-len(labels) // columns)
    figure = Figure(figsize=(max(width, entry_inches), height), layout="constrained")
    return figure, list(figure.subplots(1, panels, squeeze=False)[0]), columns


def _add_legend(figure: Figure, labels: Sequence[str], columns: int) -> None:
    lines = figure.axes[0].lines[: len(labels)]
    legend = figure.legend(
        lines,
        ["x"] * len(labels),
        loc="outside upper center",
        ncols=columns,
        handlelength=3,
        columnspacing=1,
    )
    for text, label in zip(legend.texts, labels, strict=True):
        text.set_text(_printable(label))  # Matplotlib would leave out a label that starts with `_`.


def _log_scale(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    multiples = (1, 2, 5) if high / low < 300 else (1,)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=multiples))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def _generation_axis(axes: Axes, curves: Sequence[Curve]) -> None:
    """Labels the axis. It is logarithmic if a linear one would squeeze some variant to nothing."""
    axes.set_xlabel("generation")
    ends = [curve.x[-1] for curve in curves if len(curve.x)]
    if ends and max(ends) > 8 * min(ends):
        _log_scale(axes)
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))


def _time_axis(axes: Axes, comparison: Comparison) -> None:
    is_wall = any(run.is_fresh for run in comparison.runs)
    axes.set_xlabel("seconds, with start-up" if is_wall else "seconds, without compiling")
    _log_scale(axes)


def _target_in_words(comparison: Comparison) -> str:
    source = comparison.target_source
    return f"the {source}" if "target" in source or source == BEST_FOUND else f"the {source} score"


def _times(first: float, last: float) -> np.ndarray:
    first = max(first, 1e-3)
    return np.geomspace(first, max(last, 2 * first), _POINTS)


def shortfall(comparison: Comparison, runs: Sequence[Run], axis: str, at: np.ndarray) -> Curve:
    """Returns the mean of the target less the best score, at some "seconds" or "generation"s.

    A run that has ended keeps its last score. The band is the mean's interval over the seeds, or
    with one seed over the instances.
    """

    def gap_of(run: Run) -> np.ndarray:
        when, filled = np.array([(getattr(step, axis), step.filled) for step in run.steps]).T
        best = np.where(when <= at[:, None], filled, filled[0]).max(1)
        return comparison.targets[run.name].score - best

    by_instance = [np.array(list(map(gap_of, own))) for own in group(runs, "name").values()]
    gaps = np.concatenate(by_instance)
    return Curve(
        at, gaps.mean(0), margin_of_mean(by_instance if len(comparison.seeds) > 1 else [gaps])
    )


def _over_time(comparison: Comparison, runs: Sequence[Run]) -> Curve:
    """Starts once each run has left its greedy square, which would flatten the rest."""
    if not runs:
        return _NOTHING
    first = max(run.steps[min(1, len(run.steps) - 1)].seconds for run in runs)
    return shortfall(comparison, runs, "seconds", _times(first, max(x.seconds for x in runs)))


def _over_generations(comparison: Comparison, runs: Sequence[Run]) -> Curve:
    last = max((max(run.generations, run.steps[-1].generation) for run in runs), default=0)
    at = np.unique(np.linspace(1, last, _POINTS).round())
    return shortfall(comparison, runs, "generation", at) if last else _NOTHING


def _draw_generations(axes: Axes, comparison: Comparison) -> None:
    curves = [_over_generations(comparison, runs) for runs in _drawn(comparison).values()]
    _draw(axes, curves, is_step=False)
    _generation_axis(axes, curves)
    if any(curve.margin is not None for curve in curves):
        over = "seeds" if len(comparison.seeds) > 1 else "instances"
        axes.set_title(f"bands: 95% interval of the mean, over {over}", size=7, loc="right")


def _label_shortfall(axes: Axes, comparison: Comparison) -> None:
    axes.set_ylabel(f"mean cells below\n{_target_in_words(comparison)}")


def convergence(comparison: Comparison) -> Figure:
    """Draws the mean shortfall of each variant, against time and against generations."""
    labels = list(_drawn(comparison))
    figure, (timed, counted), columns = _figure(2, labels)
    _draw(timed, [_over_time(comparison, x) for x in _drawn(comparison).values()], is_step=True)
    _time_axis(timed, comparison)
    counted.sharey(timed)
    counted.tick_params(labelleft=False)
    _draw_generations(counted, comparison)
    _label_shortfall(timed, comparison)
    _add_legend(figure, labels, columns)
    return figure


def share_at_target(comparison: Comparison, runs: Sequence[Run], at: np.ndarray) -> Curve:
    """Returns the share of all the runs that have reached their target, at some seconds."""
    reached = [x for run in runs if (x := comparison.seconds_to_target(run)) is not None]
    return (
        Curve(at, np.searchsorted(sorted(reached), at, side="right") / len(runs))
        if runs
        else _NOTHING
    )


def time_to_target(comparison: Comparison) -> Figure:
    """Draws the distribution of the time to the target. A run that never gets there counts."""
    variants = _drawn(comparison)
    labels = [
        f"{name} ({comparison.successes(runs)}/{len(runs)})" if runs else name
        for name, runs in variants.items()
    ]
    figure, (axes,), columns = _figure(1, labels)
    drawn = list(itertools.chain(*variants.values()))
    last = max(run.seconds for run in drawn)
    reached = [x for x in map(comparison.seconds_to_target, drawn) if x is not None]
    at = _times(min(reached, default=last / 5) / 2, 1.05 * last)
    _draw(axes, [share_at_target(comparison, runs, at) for runs in variants.values()], is_step=True)
    _time_axis(axes, comparison)
    axes.set(ylabel=f"share of runs that have\n{_target_in_words(comparison)}", ylim=(-0.04, 1.04))
    if not reached:
        axes.text(0.5, 0.5, "no run reached its target", ha="center", transform=axes.transAxes)
    _add_legend(figure, labels, columns)
    return figure


def mean_diversity(runs: Sequence[Run]) -> Curve:
    """Returns the mean diversity in each generation, over the runs that have lasted so long."""
    values: dict[int, list[float]] = {}
    for entry in (entry for run in runs for entry in run.statistics):
        values.setdefault(entry["generation"], []).append(entry["diversity"])
    # A run's last generation is always listed, even if the others that went on have thinned it out.
    lasting = {x: sum(run.generations >= x for run in runs if run.statistics) for x in values}
    at = sorted(x for x in values if len(values[x]) == lasting[x])
    return Curve(np.array(at), np.array([statistics.fmean(values[x]) for x in at]))


def _draw_diversity(axes: Axes, comparison: Comparison, beside_the_paper: bool) -> None:
    curves = [mean_diversity(runs) for runs in _drawn(comparison).values()]
    _draw(axes, curves, is_step=False)
    _generation_axis(axes, curves)
    axes.set(ylabel="diversity\n(mean distance / open cells)", ylim=(0, 1))
    if beside_the_paper:
        axes.axhline(_PAPERS_DIVERSITY, color="0.6", linewidth=3, alpha=0.5, zorder=1)
        note = "grey band: Goudet and Hao's"
        axes.text(1, 0.97, note, ha="right", va="top", color="0.3", transform=axes.transAxes)


def diversity(comparison: Comparison, beside_the_paper: bool = False) -> Figure:
    """Draws the diversity of each variant against generations."""
    labels = list(_drawn(comparison))
    figure, (axes,), columns = _figure(1, labels)
    _draw_diversity(axes, comparison, beside_the_paper)
    _add_legend(figure, labels, columns)
    return figure


def by_generation(comparison: Comparison) -> Figure:
    """Draws the mean shortfall beside the diversity. No clock plays a part in either."""
    labels = list(_drawn(comparison))
    figure, (scores, distances), columns = _figure(2, labels)
    _draw_generations(scores, comparison)
    _label_shortfall(scores, comparison)
    _draw_diversity(distances, comparison, beside_the_paper=True)
    _add_legend(figure, labels, columns)
    return figure


def rendered(draw: Callable[[], Figure], formats: Sequence[str]) -> list[bytes]:
    """Draws a figure in the style for print, and returns its file in each format."""
    files = []
    with matplotlib.rc_context(_STYLE):
        figure = draw()
        for name in formats:
            stream = io.BytesIO()
            figure.savefig(stream, format=name, dpi=200)
            files.append(stream.getvalue())
    return files
