"""A run explains where its time goes, and what it will not get to."""

import dataclasses
import re
import time

import numpy as np
import pytest

from mpma_jax import Progress, solve
from mpma_jax.checking.report import audit_report
from mpma_jax.engine.compiling import compilation, devices
from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.engine.generations.state import SearchState
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.interface.console import Console
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options
from mpma_jax.run.pace import warning_of_pace
from tests import support

QUICK = {"preset": "paper", "pop": 10, "phase1_moves": 3, "devices": 1, "highs": False}


def after(children, seconds, **options):
    reduction = reduce_instance(support.hard_instance())
    layout = Layout.of(resolve(Options(**options), reduction), reduction, Backend())
    state = SearchState.start(layout, np.zeros(reduction.num_open, np.uint8), 0)
    return dataclasses.replace(state, children=state.population[:children], seconds=seconds)


def test_the_advice_on_a_first_generation_that_is_too_long():
    state = after(30, 1.0, preset="paper")
    warning = warning_of_pace(state, 5, 60, 2)
    assert re.search(
        "12288 individuals would be done 414 s .*--time_limit=1100 .*--pop=128 ", warning
    )
    assert warning_of_pace(state, 5, 420, 2) is None
    assert warning_of_pace(dataclasses.replace(state, generation=1), 5, 60, 2) is None
    assert warning_of_pace(after(0, 0.0, preset="paper"), 5, 60, 2) is None
    assert "--pop" not in warning_of_pace(after(64, 5.0, pop=512), 6, 20, 2)


@pytest.mark.parametrize(("seconds", "now"), [(0.5, 3.0), (0.4, 2.41), (0.61, 0.61)])
def test_the_warnings_figures_agree_with_its_claim(seconds, now):
    warning = warning_of_pace(after(10, seconds, preset="paper", pop=100), now, 6, 2)
    end, limit = re.search(r"done (\d+) s .* limit is (\d+) s", warning).groups()
    assert int(end) > int(limit) == 6


@pytest.mark.slow
def test_the_papers_population_is_warned_of_once_and_its_individuals_are_counted():
    def stop_after_the_warning(now):
        seen.append(now)
        if now.individuals and now.individuals > next(x.individuals for x in seen if x.individuals):
            raise InterruptedError

    seen = []
    with (
        pytest.warns(RuntimeWarning, match="will not finish") as caught,
        pytest.raises(InterruptedError),
    ):
        options = {"phase1_moves": 1000, "time_limit": 600, "highs": False}
        solve(support.hard_instance(), preset="paper", progress=stop_after_the_warning, **options)
    assert (len(caught), seen[-1].pop) == (1, 12288)


def test_the_progress_line_shows_compiling_and_the_individuals(capsys):
    console = Console(quiet=False)
    console.progress(Progress(5, 9, 9, 0, 0, 0.0, "starting", 0.0))
    console.progress(Progress(5, 9, 9, 0, 0, 1.0, "compiling", 0.0))
    console.progress(Progress(6, 9, 9, 0, 0, 2.0, "local_search", 0.0, 14, 12288))
    lines = capsys.readouterr().err.splitlines()
    assert lines[1].endswith("(compiling)")
    assert "generation 0 + 14/12288 individuals" in lines[2]


def test_compiling_is_shown_and_can_be_left_off_the_clock(monkeypatch):
    """The first program takes twice the limit to compile, so only a held clock gets past it."""
    begin = compilation.Compilation.__init__
    delays = [20.0]

    def slowly(self, *arguments):
        if delays:
            time.sleep(0.3)
            skipped.append(delays.pop())
            time.sleep(0.3)
        begin(self, *arguments)

    skipped, seen, monotonic = [], [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(skipped))
    monkeypatch.setattr(devices, "_COMPILATIONS", {})
    monkeypatch.setattr(compilation.Compilation, "__init__", slowly)
    options = {"time_limit": 10, "generations": 2, "count_compiling": False}
    result = solve(support.hard_instance(), progress=seen.append, **QUICK, **options)
    assert "compiling" in {now.stage for now in seen}
    assert (skipped, result.stop_reason) == ([20], "generations")


def test_a_verdict_says_that_the_search_never_improved_its_square():
    instance = support.hard_instance()
    unsearched = solve(instance, time_limit=0)
    assert unsearched.verdict.endswith("which the search never improved")
    assert audit_report(unsearched.report, instance, unsearched.filled)[0] == []
    searched = solve(instance, generations=1, **QUICK)
    assert "never" not in searched.verdict + solve([[1, 0], [0, 2]]).verdict
