"""Writes the folder of a comparison: its runs as CSV, its tables in LaTeX, and its figures."""

import csv
import functools
import importlib.util
import io
import os
from collections.abc import Callable, Iterator

from mpma_jax.comparing import latex
from mpma_jax.comparing.comparison import Comparison, class_of
from mpma_jax.formats.writing.text import as_spreadsheet_text
from mpma_jax.system import streams
from mpma_jax.system.files import check_writable, make_folder, write_atomically

_FIGURES = ("convergence", "time_to_target", "diversity")
_FORMATS = ("pdf", "png")
_TABLES = ("runs.csv", "instances.tex", "summary.tex")
FILES = (*_TABLES, *(f"{figure}.{ending}" for figure in _FIGURES for ending in _FORMATS))
_COLUMNS = (
    *("instance", "class", "variant", "seed", "filled", "upper_bound", "target", "target_source"),
    *("success", "seconds_to_target", "seconds_to_best", "seconds", "generations", "moves"),
    *("diversity", "found_by", "stop_reason", "cores", "this_solver", "error"),
)


def _can_draw() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def prepare_output(folder: str | None, part: str) -> str | None:
    """Returns the folder if this command is to write it, after checking that it can."""
    if folder is None:
        return None
    if part != "1/1":
        streams.say(f"note: --output={folder} is written by the same command without --part")
        return None
    if not _can_draw():
        streams.say(
            f"warning: --output={folder} gets no figures, because they need matplotlib; install "
            "it, or the extra `plot`, and the same command draws them from the records"
        )
    make_folder(folder, "output")
    for name in FILES:
        check_writable(os.path.join(folder, name), "output")
    return folder


def _runs_csv(comparison: Comparison) -> str:
    rows: list[dict[str, object]] = []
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
                "cores": run.cores,
                "this_solver": int(run.is_of_this_solver),
            }
        )
    for name, variant, seed, error in comparison.failures:
        texts = {"instance": name, "class": class_of(name), "variant": variant, "error": error}
        row: dict[str, object] = {
            column: as_spreadsheet_text(text) for column, text in texts.items()
        }
        rows.append(row | {"seed": seed, "success": 0, "stop_reason": "failed"})
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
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
    study = os.path.basename(os.path.abspath(folder))
    texts = [
        _runs_csv(comparison),
        latex.instances_document(comparison, study),
        latex.summary_document(comparison, study, shows_papers_table),
    ]
    for name, text in zip(_TABLES, texts, strict=True):
        write_atomically(os.path.join(folder, name), text.encode(errors="replace"))
    paths = [os.path.join(folder, name) for name in FILES[len(_TABLES) :]]
    if _can_draw() and any(comparison.by_variant(comparison.names).values()):
        for path, data in zip(paths, _figures(comparison, shows_papers_diversity), strict=True):
            write_atomically(path, data)
    elif stale := [os.path.basename(path) for path in paths if os.path.exists(path)]:
        streams.say(f"warning: {folder}: left from an earlier command: {', '.join(stale)}")


def _figures(comparison: Comparison, shows_papers_diversity: bool) -> Iterator[bytes]:
    from mpma_jax.comparing import figures  # Only they need matplotlib.

    drawings: list[Callable] = [
        figures.convergence,
        figures.time_to_target,
        functools.partial(figures.diversity, beside_the_paper=shows_papers_diversity),
    ]
    for draw in drawings:
        yield from figures.rendered(functools.partial(draw, comparison), _FORMATS)
