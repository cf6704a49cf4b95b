"""Writes the folder of a comparison: its runs as CSV, its tables in LaTeX, and its figures."""

import csv
import functools
import importlib.util
import io
import os
from collections.abc import Callable

from mpma_jax.comparing import latex
from mpma_jax.comparing.comparison import Comparison
from mpma_jax.errors import InputError
from mpma_jax.formats.writing.text import as_spreadsheet_text
from mpma_jax.system import streams
from mpma_jax.system.files import check_writable, make_folder, write_atomically

_FIGURES = ("convergence", "time_to_target", "diversity")
_FORMATS = ("pdf", "png")
_TABLES = ("runs.csv", "instances.tex", "summary.tex")
FILES = (*_TABLES, *(f"{figure}.{ending}" for figure in _FIGURES for ending in _FORMATS))


def prepare_output(folder: str | None, part: str) -> str | None:
    """Returns the folder if this command is to write it, after checking that it can."""
    if folder is None:
        return None
    if part != "1/1":
        streams.say(f"note: --output={folder} is written by the same command without --part")
        return None
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError('--output needs matplotlib: pip install ".[plot]" in the checkout')
    make_folder(folder, "output")
    for name in FILES:
        check_writable(os.path.join(folder, name), "output")
    return folder


def _runs_csv(comparison: Comparison) -> str:
    rows = []
    for run in comparison.runs:
        target = comparison.targets[run.name]
        seconds_to_target = comparison.seconds_to_target(run)
        rows.append(
            {
                "instance": as_spreadsheet_text(run.name),
                "class": as_spreadsheet_text(run.instance_class),
                "variant": as_spreadsheet_text(run.variant),
                "seed": run.seed,
                "filled": run.filled,
                "upper_bound": run.upper_bound,
                "target": target.score,
                "target_source": target.source,
                "success": int(seconds_to_target is not None),
                "seconds_to_target": ""
                if seconds_to_target is None
                else f"{seconds_to_target:.4f}",
                "seconds_to_best": f"{run.seconds_to_best:.4f}",
                "seconds": f"{run.seconds:.4f}",
                "generations": run.generations,
                "moves": run.moves,
                "diversity": f"{run.statistics[-1]['diversity']:.4f}" if run.statistics else "",
                "found_by": run.found_by,
                "stop_reason": run.stop_reason,
            }
        )
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def write_output(
    folder: str,
    comparison: Comparison,
    shows_papers_table: bool = False,
    shows_papers_diversity: bool = False,
) -> None:
    """Writes each of `FILES`. The paper's main table and its diversity may be set beside ours."""
    from mpma_jax.comparing import figures  # Only they need matplotlib.

    texts = [
        _runs_csv(comparison),
        latex.instances_document(comparison),
        latex.summary_document(comparison, shows_papers_table),
    ]
    drawings: list[Callable] = [
        figures.convergence,
        figures.time_to_target,
        functools.partial(figures.diversity, beside_the_paper=shows_papers_diversity),
    ]
    files = [text.encode(errors="replace") for text in texts]
    for draw in drawings:
        files += figures.rendered(functools.partial(draw, comparison), _FORMATS)
    for name, data in zip(FILES, files, strict=True):
        write_atomically(os.path.join(folder, name), data)
