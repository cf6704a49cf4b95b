"""Draws a run's square beside its scores and diversity over time. It needs matplotlib."""

import io
import os
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mpma_jax.problem.instance import Instance
from mpma_jax.system.files import write_atomically

# They differ in lightness too, for colour-blind readers and for print.
_COLOURS = {"given": "#e4e4e4", "added": "#6cb4e4", "empty": "#a31515", "clashing": "#f2a900"}
_OUTLINES = ("black", "#7b3294", "#008837", "#008837")
_BLUE = "#0a66a8"
_LARGEST_WITH_SYMBOLS = 30
_SQUARE_POINTS = 340
_MOST_MARKERS = 30
_LEVEL_CHARACTERS = 50  # of all column labels; more are turned
_LABEL_CHARACTERS = 24  # of one


def _legend_above(axes: Axes, handles: list[Patch] | None = None) -> None:
    """Puts the legend in one row above the axes, where it hides nothing."""
    axes.legend(
        handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False
    )


def _outline_regions(axes: Axes, instance: Instance) -> None:
    """Draws a line wherever two neighbouring cells lie in different regions."""
    width = min(2.2, 50 / max(instance.grid.shape))
    for number, layer in enumerate(instance.layers):
        colour = _OUTLINES[number]
        padded = np.pad(layer.of_cell, 1, constant_values=-1)
        rows, columns = np.nonzero(np.diff(padded, axis=0))
        axes.hlines(rows + 0.5, columns - 0.5, columns + 0.5, colour, lw=width, clip_on=False)
        rows, columns = np.nonzero(np.diff(padded, axis=1))
        axes.vlines(columns + 0.5, rows - 0.5, rows + 0.5, colour, lw=width, clip_on=False)


def _draw_square(axes: Axes, instance: Instance, grid: np.ndarray, core: list[list]) -> None:
    kinds = np.select([instance.grid > 0, grid > 0], [0, 1], 2)
    for row, column, _ in core:
        kinds[row - 1, column - 1] = 3
    rows, columns = grid.shape
    order = max(rows, columns)
    axes.pcolormesh(
        np.arange(columns + 1) + 0.5,
        np.arange(rows + 1) + 0.5,
        kinds,
        cmap=ListedColormap(list(_COLOURS.values())),
        vmin=0,
        vmax=3,
        edgecolors="white",
        linewidth=min(1.5, 15 / order),
    )
    _outline_regions(axes, instance)
    axes.set(aspect="equal", xlabel="column", ylabel="row")
    axes.set(xlim=(0.5, columns + 0.5), ylim=(rows + 0.5, 0.5))
    if order <= _LARGEST_WITH_SYMBOLS:
        longest = max(2, *map(len, instance.symbols))
        size = min(18, 1.2 * _SQUARE_POINTS / order / longest)
        for row, column in np.argwhere(grid > 0):
            name = instance.symbols[grid[row, column] - 1]
            axes.text(
                column + 1, row + 1, name, size=size, ha="center", va="center", parse_math=False
            )
    counts = np.bincount(kinds.ravel(), minlength=4)
    counts[0] += counts[3]
    legend = [
        Patch(color=c, label=f"{n} {name}")
        for (name, c), n in zip(_COLOURS.items(), counts, strict=True)
        if n or name != "clashing"
    ]
    _legend_above(axes, legend)
    for axis, names in ((axes.xaxis, instance.labels.columns), (axes.yaxis, instance.labels.rows)):
        axis.set_major_locator(MaxNLocator(integer=True))
        if names:
            shown = range(0, len(names), -(-len(names) // _LARGEST_WITH_SYMBOLS))
            turn = 90 if axis is axes.xaxis and sum(map(len, names)) > _LEVEL_CHARACTERS else 0
            texts = [names[index][:_LABEL_CHARACTERS] for index in shown]
            axis.set_ticks(np.add(shown, 1), texts, rotation=turn, parse_math=False)
            axis.set_label_text("")


def _draw_scores(axes: Axes, report: dict[str, Any]) -> None:
    history = report["history"]
    bound = report["upper_bound"]
    seconds = [entry["seconds"] for entry in history] + [report["seconds"]]
    scores = [entry["filled"] for entry in history] + [report["filled"]]
    axes.step(
        seconds,
        scores,
        "o-",
        where="post",
        color=_BLUE,
        ms=4,
        markevery=slice(-1),
        label=f"best: {scores[-1]}",
    )
    axes.axhline(bound, color="black", linestyle="--", linewidth=1, label=f"upper bound: {bound}")
    # The greedy start lies so far down that it would flatten the search's own progress.
    lowest = scores[1] if len(history) > 2 else scores[0]
    margin = max(1, (bound - lowest) / 8)
    axes.set(
        xlabel="seconds",
        ylabel="cells filled",
        xlim=(0, None),
        ylim=(lowest - margin, bound + margin),
    )
    axes.ticklabel_format(axis="y", useOffset=False)
    _legend_above(axes)
    axes.grid(alpha=0.3)


def _draw_generations(scores: Axes, diversity: Axes, statistics: list[dict[str, Any]]) -> None:
    """Draws the best and mean scores, and under them the diversity, against the generation."""
    columns = {key: [entry[key] for entry in statistics] for key in statistics[0]}
    generations = columns["generation"]
    marker = "o" if len(generations) <= _MOST_MARKERS else ""
    scores.plot(generations, columns["best"], color=_BLUE, marker=marker, ms=3, label="best")
    scores.plot(generations, columns["mean"], "--", color="0.3", marker=marker, ms=3, label="mean")
    scores.set(ylabel="cells filled")
    scores.ticklabel_format(axis="y", useOffset=False)
    scores.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    scores.tick_params(labelbottom=False)
    _legend_above(scores)
    diversity.sharex(scores)
    diversity.plot(generations, columns["diversity"], color="0.3", marker=marker, ms=3)
    diversity.set(xlabel="generation", ylabel="diversity", ylim=(0, 1))
    diversity.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for axes in (scores, diversity):
        axes.grid(alpha=0.3)


def write_plot(
    path: str | os.PathLike, instance: Instance, grid: np.ndarray, report: dict[str, Any]
) -> None:
    """Draws a run into a file, in the format that the path's extension names."""
    figure = Figure(figsize=(11.5, 6.2), layout="constrained")
    statistics = report.get("statistics")
    panels = ["time", "generations", "diversity"] if statistics else ["time"]
    axes = figure.subplot_mosaic([["square", each] for each in panels], width_ratios=(6, 5))
    square = axes["square"]
    scores = axes["time"]
    if statistics:
        _draw_generations(axes["generations"], axes["diversity"], statistics)
    _draw_square(square, instance, grid, report.get("clash") or [])
    _draw_scores(scores, report)
    scores.yaxis.set_major_locator(MaxNLocator(integer=True))
    title = f"{os.path.basename(instance.source)}: {report['verdict']}"
    figure.suptitle(textwrap.fill(title, 115), size=11, parse_math=False)
    stream = io.BytesIO()
    figure.savefig(stream, format=os.fspath(path).rpartition(".")[2].lower(), dpi=110)
    write_atomically(path, stream.getvalue())
