"""The reader's design: one way through the stages, one front door, and reasons with names."""

import itertools
import json

import openpyxl
import pytest

from experiments import same_reading
from experiments.reader import file_cases, reading_outcomes
from mpma_jax import InputError, read_instance
from mpma_jax.formats.reading.base import file as files
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.decide import advice, attempt, several
from mpma_jax.formats.reading.finding import grid, penalties
from mpma_jax.formats.reading.meaning import interpret
from mpma_jax.formats.reading.notations import fields
from mpma_jax.formats.reading.notations.detect import parse_text

WITH_NOTES = [
    ["", "Mo", "Tu", "We", "Notes"],
    ["r1", "Ann", "Bo", "", "ask first"],
    ["r2", "", "Cy", "Ann", ""],
    ["r3", "Cy", "", "", "half day"],
]


def test_a_file_that_needs_a_second_look_is_decoded_or_opened_once(tmp_path, monkeypatch):
    calls = []

    def counted(function):
        return lambda *arguments, **named: calls.append(1) or function(*arguments, **named)

    monkeypatch.setattr(files, "decode", counted(files.decode))
    monkeypatch.setattr(openpyxl, "load_workbook", counted(openpyxl.load_workbook))
    book = openpyxl.Workbook()
    for row in WITH_NOTES:
        book.active.append(row)
    for data in (file_cases.saved(book), "\n".join(map(",".join, WITH_NOTES)).encode()):
        calls.clear()
        (tmp_path / "rota").write_bytes(data)
        assert "skipped column E" in read_instance(tmp_path / "rota").notes[0]
        assert len(calls) == 1


def test_a_retry_splits_the_text_again_only_if_its_flags_bear_on_that(saved, monkeypatch):
    split, splits = fields.drawn_boxes, []
    monkeypatch.setattr(fields, "drawn_boxes", lambda text: splits.append(text) or split(text))
    path = saved("7,,,4\n,4,7,\n2,,,3\n,3,2,\n")
    for flags in ({}, {"labels": "none"}, {"cells": "A1:D4"}):
        assert read_instance(path, symbols="2,3,4,7", **flags).given == 8
    assert len(splits) == 1
    with pytest.raises(InputError, match="--cells=A1:D4"):
        read_instance(saved("1,,,4\n,4,1\n2,,,3\n,3,2\n"))
    path = saved("1 2 #\n# 3 1\n3 # 2\n")
    with pytest.raises(InputError):
        read_instance(path, empty=".")
    assert read_instance(path, empty="#").given == 6


def test_a_reading_says_why_it_lost():
    sheet = parse_text("| 1 | 2 |\n|---|---|\n| . | 0 |\n| 0 | 2 |\n", "table", Hints())
    candidates = itertools.chain(*grid.rank_candidates(sheet, Hints()))
    ranked = {each.reading.sides: each.penalties for each in candidates}
    assert ranked == {
        "none": ["header_as_cells"],
        "columns": ["counting_edge", "two_markers"],
    }


@pytest.fixture(scope="module")
def jobs_and_outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    jobs = list(same_reading.list_jobs(same_reading.generated(105), folder))
    return [(job, reading_outcomes.outcome_of(job)) for job in jobs]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "name", "broken"),
    [
        (penalties, "_PENALTIES", ()),
        (interpret, "_allowed", lambda *_: None),
        (attempt, "_note_on", lambda _: "another note"),
        (advice, "_that_work", lambda *_: ()),
        (several, "_stated_split", lambda _: None),
        (several, "find_table", lambda *_: None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_comparison_of_outcomes_sees_a_break(
    module, name, broken, jobs_and_outcomes, monkeypatch
):
    assert not any("crashed" in json.dumps(outcome) for _, outcome in jobs_and_outcomes)
    monkeypatch.setattr(module, name, broken)
    assert any(reading_outcomes.outcome_of(job) != outcome for job, outcome in jobs_and_outcomes)
