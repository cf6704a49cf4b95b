"""`--solutions`, `completions`, `--explain` and `--order`, against brute force and known counts."""

import dataclasses
import itertools
import json
import signal

import numpy as np
import psutil
import pytest

from mpma_jax import (
    InputError,
    Instance,
    Progress,
    completions,
    generate_instance,
    read_instance,
    sample,
    solve,
)
from mpma_jax.checking.report import audit_report
from mpma_jax.exact import highs, sat, unsat_core
from mpma_jax.formats.reading import read_solutions
from mpma_jax.problem.legality import require_completions
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.process_executor import close_idle
from tests import reference, support

FOUR = [[1, 2, 3, 4], [2, 0, 0, 0], [3, 0, 0, 0], [4, 0, 0, 0]]


def reduced(order):
    grid = np.zeros((order, order), int)
    grid[0] = grid[:, 0] = range(1, order + 1)
    return grid


def can_be_completed(instance, givens):
    return next(reference.completions(unsat_core.only(instance, givens)), None) is not None


@pytest.mark.parametrize("regions", [False, True])
def test_the_solver_lists_what_brute_force_does(regions, monkeypatch):
    monkeypatch.setattr(sat, "_MOST_BLOCKED", 3)
    monkeypatch.setattr(sat, "_LONGEST_PAIRWISE", 5)
    counts = set()
    for instance in support.small_instances(150, regions):
        *batches, last = support.messages_of(
            sat.list_completions, reduce_instance(instance), 1, 1e9, 1e9
        )
        found = [x for batch in batches for x in batch.grids.tolist()]
        assert (sorted(found), last.total) == (sorted(reference.completions(instance)), len(found))
        counts.add(min(len(found), 6))
    assert {0, 1, 6} <= counts


def test_the_iterator_gives_what_brute_force_does():
    for instance in support.small_instances(16):
        found = sorted(grid.tolist() for grid in completions(instance))
        assert found == sorted(reference.completions(instance))


@pytest.mark.parametrize(
    ("grid", "keywords", "count"),
    [
        (np.zeros((4, 4), int), {}, 576),
        (reduced(5), {}, 56),
        (reduced(6), {}, 9408),
        ([[1, 2, 3, 4], [2, 1, 4, 3]], {"order": 4}, 4),
        (np.zeros((4, 4), int), {"boxes": "2x2"}, 288),
        (np.zeros((4, 4), int), {"diagonals": True}, 48),
    ],
)
def test_known_counts(grid, keywords, count):
    result = solve(grid, solutions=0, **keywords)
    assert (result.report["completions"], result.report["all_completions"]) == (count, True)
    assert result.verdict.endswith(f"exactly {count} completions")
    assert audit_report(result.report, result.instance, result.filled)[0] == []


@pytest.mark.parametrize("function", [completions, sample])
def test_the_iterators_take_the_keywords_of_solve(function, capsys):
    seen = []
    assert len(list(function([[0] * 4] * 4, 3, progress=seen.append, quiet=False))) == 3
    assert "16 of 16" in capsys.readouterr().err
    assert seen and all(isinstance(each, Progress) for each in seen)


def test_exactly_is_said_only_with_a_proof():
    assert solve(FOUR, solutions=3).verdict.endswith("at least 3 completions")
    assert solve(reduced(3), solutions=2).verdict.endswith("unique")
    report = solve([[1, 0], [0, 2]], solutions=2).report
    assert (report["completions"], report["all_completions"]) == (0, True)


def test_the_search_alone_supplies_different_ones():
    instance = generate_instance("qwh", 14, 0.3, 1)
    found = np.array(list(completions(instance, 5, highs=False, devices=1)))
    require_completions(instance, found)
    assert len(np.unique(found, axis=0)) == 5


def test_the_gate_stops_each_kind_of_fault():
    good = np.array([[1, 2], [2, 1]])
    require_completions(read_instance([[1, 0], [0, 0]]), good[None])
    empty = Instance(0 * good, "12")
    for instance, grid in [
        (empty, np.array([[1, 2], [1, 2]])),
        (empty, good - 1),
        (read_instance([[2, 0], [0, 0]]), good),
        (dataclasses.replace(empty, diagonals=True), good),
        (dataclasses.replace(empty, allowed=np.arange(8).reshape(2, 2, 2) > 0), good),
    ]:
        with pytest.raises(RuntimeError):
            require_completions(instance, grid[None])


def test_an_iterator_is_lazy_and_leaves_no_process():
    before = set(psutil.Process().children())
    squares = completions(np.zeros((9, 9), int))
    assert len({x.tobytes() for x in itertools.islice(squares, 20)}) == 20
    squares.close()
    close_idle()
    assert set(psutil.Process().children()) <= before
    with pytest.warns(RuntimeWarning, match="may be more"):
        assert list(completions(np.zeros((9, 9), int), time_limit=0.5))


@pytest.mark.parametrize("extension", ["txt", "csv", "json", "npy", "xlsx"])
def test_several_squares_go_into_each_format(extension, tmp_path):
    path, words = tmp_path / f"all.{extension}", np.array(["", "é", "50%", "c", "dd"])[FOUR]
    result = solve(words, solutions=9, output=path, keep_labels=True, labels=("wxyz", "pqrs"))
    found = [solution.grid.tolist() for solution in read_solutions(path, result.instance)]
    assert sorted(found) == sorted(reference.completions(result.instance))


@support.needs_posix
def test_ctrl_c_keeps_what_was_found(tmp_path):
    np.savetxt(puzzle := tmp_path / "empty.txt", np.zeros((7, 7)), "%d")
    process = support.start(f"--instance={puzzle}", "--solutions=0", f"--report={tmp_path}/r.json")
    text = "".join(process.stdout.readline() for _ in range(80))
    process.send_signal(signal.SIGINT)
    squares = (text + process.stdout.read()).split("\n\n")
    report = json.loads((tmp_path / "r.json").read_text())
    assert (process.wait(), report["all_completions"]) == (130, False)
    assert report["completions"] == len(squares) == len(set(squares))


def test_seeds_give_different_squares():
    for grid in (np.zeros((4, 4), int), reduced(6), np.zeros((8, 8), int)):
        squares = [solve(grid, seed=seed).codes.tobytes() for seed in (0, *range(8))]
        assert (squares[0] == squares[1], len(set(squares)) > 5) == (True, True)


@pytest.mark.parametrize("regions", [False, True])
@pytest.mark.slow
def test_a_clash_prevents_a_completion_and_has_no_given_to_spare(regions):
    sizes = set()
    for instance in support.small_instances(80, regions):
        sent = support.messages_of(unsat_core.explain, reduce_instance(instance))
        assert bool(sent) != can_be_completed(instance, True)
        if sent:
            mask = sent[-1].givens
            assert (sent[-1].is_minimal, can_be_completed(instance, mask)) == (True, False)
            for cell in np.flatnonzero(mask):
                assert can_be_completed(
                    instance, mask & (np.arange(mask.size) != cell).reshape(mask.shape)
                )
            sizes.add(int(mask.sum()))
    assert len(sizes) > 3


def test_the_lp_finds_the_pigeonholes():
    lines_of = np.array([[0, 4], [0, 5], [1, 4], [1, 5], [2, 4], [2, 5], [3, -1], [3, -1]])
    assert highs.unmet_needs(lines_of, np.arange(4)).tolist() == [0, 1, 2]
    lines_of[5, 1] = -1
    assert highs.unmet_needs(lines_of, np.arange(4)).tolist() == []


def test_an_explanation_is_in_the_labels_and_is_verified(tmp_path):
    result = solve(support.ROOT / "examples" / "router.csv", explain=True, plot=tmp_path / "a.svg")
    report, instance = result.report, result.instance
    assert ("at row in" in result.explanation, report["clash_minimal"]) == (True, True)
    assert "#f2a900" in (tmp_path / "a.svg").read_text()
    assert audit_report(report, instance, result.filled)[0] == []
    every = [
        [r + 1, c + 1, instance.symbols[x - 1]] for (r, c), x in np.ndenumerate(instance.grid) if x
    ]
    lies = {
        "can be completed": report["clash"][1:],
        "does not need": every,
        "not a given": [[1, 2, "C21"]],
    }
    for fault, lie in lies.items():
        assert fault in audit_report(report | {"clash": lie}, instance, result.filled)[0][0]
    assert solve(FOUR, explain=True).report["clash"] is None


def test_order_grows_a_rectangle_or_a_subsquare():
    assert solve([[1, 2], [2, 1]], order=4).complete
    assert solve([[1, 2], [2, 1]], order=3).completable is False
    grown = solve([["a", "b"]], order=3, labels=(["x"], ["p", "q"])).to_frame()
    assert (list(grown.columns), sorted(grown.iloc[0])) == (["p", "q", "new1"], ["a", "b", "c"])
    with pytest.raises(InputError, match="--order=3 to grow"):
        read_instance([[1, 2, 3], [2, 3, 1]])
    with pytest.raises(InputError, match="does not suit"):
        read_instance([[1, 0, 0]], order=2)


def test_an_explanation_names_the_restrictions_that_it_needs():
    named = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        allowed = (rng.random((4, 4, 4)) < 0.45) | (rng.random((4, 4, 1)) < 0.4)
        instance = dataclasses.replace(generate_instance("qwh", 4, 0.2, seed), allowed=allowed)
        for last in support.messages_of(unsat_core.explain, reduce_instance(instance))[-1:]:
            alone, cells = unsat_core.only(instance, last.givens), last.restricted
            assert not can_be_completed(unsat_core.restricted_to(alone, cells), last.givens)
            for cell in np.flatnonzero(cells):
                rest = cells & (np.arange(16).reshape(4, 4) != cell)
                assert can_be_completed(unsat_core.restricted_to(alone, rest), last.givens)
                named += 1
    assert named > 30


def test_verify_checks_the_restrictions_of_a_clash():
    rows = [["a/b", "a/b", "not c"], ["not a", None, None], [None, None, None]]
    result = solve(rows, choices=True, explain=True)
    assert "these 3 restrictions alone" in result.explanation
    assert "not c at row 1, column 3" in result.explanation
    cells = result.report["clash_restrictions"]
    lies = {
        "can be completed": cells[1:],
        "not need": [*cells, [2, 1]],
        "not a restricted": [[3, 3]],
    }
    assert audit_report(result.report, result.instance, result.filled)[0] == []
    for fault, lie in lies.items():
        report = result.report | {"clash_restrictions": lie}
        assert fault in audit_report(report, result.instance, result.filled)[0][0]
