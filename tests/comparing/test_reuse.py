"""A record is used only for the question that it answers, or else with a warning."""

import json

import pytest

from mpma_jax import read_instance
from mpma_jax.comparing import stored
from mpma_jax.comparing.reuse import Question, Results, Verdict
from mpma_jax.comparing.stored import OperatorVersion
from tests import support
from tests.comparing.test_inputs import compare


def edit_records(folder, edit):
    for path in folder.glob("results/runs/*"):
        edit(record := json.loads(path.read_text()))
        path.write_text(json.dumps(record))


def test_an_edited_map_of_regions_gets_a_new_run_and_loses_no_record(tmp_path):
    (tmp_path / "g.txt").write_text("1 0 0 0\n0 2 0 0\n0 0 0 0\n0 0 0 0\n")

    def run(regions):
        (tmp_path / "map.txt").write_text(regions)
        done = compare(tmp_path, "--instances=g.txt", "--options=regions=map.txt")
        return done.stdout.splitlines()[2].split(" | ")[2], done.stderr.count(" seed 0: ")

    tight, loose = "a a a b\nb b b a\nc c c d\nd d d c\n", "a a a a\nb b b b\nc c c c\nd d d d\n"
    first, second, third = map(run, (tight, loose, tight))
    assert (first[1], second, third) == (1, ("16*", 1), (first[0], 0))
    assert first[0] != "16*"


def test_another_solvers_record_is_used_but_not_in_silence(tmp_path):
    assert "another version" not in compare(tmp_path, "--instances=qc-5-50").stdout
    for edit in (lambda record: record.update(solver="0"), lambda record: record.pop("solver")):
        edit_records(tmp_path, edit)
        done = compare(tmp_path, "--instances=qc-5-50", "--seeds=2")
        assert " seed 0: " not in done.stderr
        for text in (done.stderr, done.stdout):
            assert "another version of the solver made" in text and "new --results" in text


NOW = OperatorVersion("cpu", "this JAX", True, "files", "old digest")


@pytest.mark.parametrize(
    ("then", "verdict"),
    [
        ({}, Verdict.SAME),
        ({"program": "cpu gpu", "library": "a GPU's JAX", "sources": "renamed"}, Verdict.SAME),
        ({"program": "other"}, Verdict.EDITED),
        ({"program": "other", "library": "older JAX"}, Verdict.SAME_FILES),
        ({"program": "other", "library": "older JAX", "sources": "other"}, Verdict.UNKNOWN),
        ("old digest", Verdict.SAME),
        ("another old digest", Verdict.UNKNOWN),
    ],
)
def test_a_record_is_used_where_its_operator_is_the_same(then, verdict, tmp_path):
    folder = support.ROOT / "tests" / "stored"
    instance = read_instance(folder / "instance.txt")
    record = stored.load_record(next(folder.glob("runs-v1/*")))
    question = Question("x", [instance.fingerprint], 0, instance, {"crossover": NOW}, False)
    if isinstance(then, dict):
        record["operators"] = {"crossover": NOW._replace(**then)._asdict()}
    stored.save_record(stored.record_path(tmp_path, *question[:3], [str(then)]), record)
    found, reason = Results(tmp_path).find(question)
    assert (reason, found is not None) == (verdict, verdict.is_usable)


def test_a_record_from_when_a_crossover_decided_the_start_is_kept_but_not_used(tmp_path):
    folder = support.ROOT / "tests" / "stored"
    instance = read_instance(folder / "instance.txt")
    question = Question("x", [instance.fingerprint], 0, instance, {}, False, has_new_start=True)
    path = stored.record_path(tmp_path, *question[:3])
    stored.save_record(path, stored.load_record(next(folder.glob("runs-v1/*"))))
    assert Results(tmp_path).find(question) == (None, Verdict.OTHER_START)
    assert Results(tmp_path).path_for(question) != path


@pytest.mark.slow
def test_a_square_of_the_stand_in_is_no_answer_among_rivals(tmp_path):
    flags = "--instances=QC-50-70-1", "--time_limit=1", "--fresh_process", "--variant=a"
    assert compare(tmp_path, *flags).returncode == 0
    edit_records(tmp_path, lambda record: record.update(found_by="beliefs"))
    alone = compare(tmp_path, *flags)
    assert "NumPy found the square" in alone.stdout and "search's own" not in alone.stdout
    cold = support.with_the_checkout(JAX_ENABLE_COMPILATION_CACHE="false")
    both = support.run("compare", *flags, "--variant=b:reward=15", cwd=tmp_path, env=cold)
    assert "NumPy stood in" in both.stderr and "NumPy" not in both.stdout
    assert len(list(tmp_path.glob("results/runs/*"))) == 3
