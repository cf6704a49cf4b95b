"""The runner's instances, targets and budgets, as people write them."""

import json
import re

import pytest

from mpma_jax import InputError, read_instance
from mpma_jax.comparing.budgets import check_budgets
from mpma_jax.comparing.instances import by_name, read_for
from mpma_jax.comparing.targets import read_best_known
from mpma_jax.comparing.variants import parse_flags
from tests import support


def compare(folder, *flags, **options):
    return support.run("compare", *flags, cwd=folder, env=support.with_the_checkout(), **options)


@pytest.fixture
def instances(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"g2.txt": "1 0\n0 0", "easy/g1.txt": "2 0\n0 0", "hard/g1.txt": "1 0\n0 2"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return by_name(read_for([*files, "QC-9-70-902"], {"a": {}}))


def targets_in(content, instances):
    with open("known.csv", "wb") as file:
        file.write(content if isinstance(content, bytes) else content.encode())
    return {name: x.score for name, x in read_best_known("known.csv", instances).items()}


@pytest.mark.parametrize(
    "content",
    [
        "instance,best_known\ng2.txt,4\nqc-9-70-902,70\nhard/g1,2\n",
        "Scores\r\nInstance;Note;Best known\r\n./G2.TXT;a,b;4,0\r\n;;\r\nQC-9-70-902;;70.0\r\n"
        "hard\\g1.txt;;2\r\neasy/g1.txt;;\r\n",
        'BEST_KNOWN\tinstance\n4\t"g2"\n 70 \t QC-9-70-902\n2\thard/g1.txt\n4\tg2'.encode("utf-16"),
    ],
)
def test_best_known_scores_are_read_as_people_save_them(content, instances):
    found = targets_in(content, instances)
    assert found == {"g2": 4, "QC-9-70-902": 70, "hard/g1.txt": 2}


def test_a_row_that_gives_no_target_is_named(instances, capsys):
    assert targets_in("instance,best_known\ng1,4\ng3,4\ng2,\n", instances) == {}
    said = capsys.readouterr().err
    assert "line 2: g1 may be easy/g1.txt or hard/g1.txt" in said
    assert "not used: g3 (line 3)" in said and "line 4: g2 has no score" in said


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("g2,3.5", "line 2: best_known must be a whole number"),
        ('g2,4\ng3,"2,000"', "line 3: best_known must be a whole number"),
        ("g2,2,485", "line 2: more fields"),
        ("g2,4\ng2.txt,3", "line 3: g2.txt has 3, but an earlier line gives it 4"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(rows, cause, instances):
    with pytest.raises(InputError, match=f"known.csv: {cause}"):
        targets_in(f"instance,best_known\n{rows}", instances)


PAPER = {"preset": "paper", "moves": 1000}


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (PAPER, PAPER | {"local_search": "walk"}, "b: cannot obey --moves=1000"),
        (PAPER, PAPER | {"preset": "fast"}, "b: cannot obey"),
        (PAPER, PAPER | {"preset": "paper_partial", "phase1_moves": 0}, "b: cannot obey"),
        (PAPER, PAPER | {"preset": "fast", "phase1_moves": 1}, "b at 60 s or 1000 tabu moves"),
        ({"time_limit": 1}, {"time_limit": 2}, "a ends at 1 s, and one of b at 2 s"),
        ({}, {"count_compiling": True}, "60 s with compiling"),
        ({"generations": 4}, {"generations": 5}, "unequal"),
        ({}, {"target": 3}, "unequal"),
    ],
)
def test_unequal_budgets_are_refused(first, second, cause):
    with pytest.raises(InputError, match=cause):
        check_budgets({"a": first, "b": second}, read_instance([[0]]))


def test_a_users_local_search_obeys_moves_only_if_it_counts_them(tmp_path):
    (tmp_path / "ops.py").write_text("def f(key, problem, child):\n    return child\n")
    done = compare(
        tmp_path, "--instances=qc-5-50", "--moves=9", "--variant=a:local_search=ops.py:f"
    )
    assert (done.returncode, "variant a: cannot obey --moves=9" in done.stderr) == (2, True)


def test_the_commas_of_an_operators_parameters_do_not_end_it():
    crossover = "ops.py:f(rate=0.3, pop=(1,2),name='),seed=')"
    found = parse_flags([f"beta=2,crossover={crossover},pop=4"], "--options")
    assert found == {"beta": 2, "crossover": crossover, "pop": 4}


def test_generations_may_differ_if_they_make_as_many_children(tmp_path):
    variants = "--variant=a:pop=2,generations=8", "--variant=b:pop=8,generations=2"
    done = compare(tmp_path, "--instances=qc-5-50", *variants, "--options=highs")
    assert "ends at 8 generations for a, 2 generations for b" in done.stdout


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--options=target=30", "qc-5-50-s1: --target=30: the grid has only 25 cells"),
        ("--variant=a --variant=b:boxes=2x2", "boxes"),
        ("--variant=a --variant=b:symbols=5", "the same for all variants"),
        ("--variant=a --variant=b:crossover=none.py:f", "variant b: .* there is no file none.py"),
        ("--variant=a --variant=b:report=r.json", "variant b: --report=r.json"),
        ("--jobs=9999", "each needs a core"),
    ],
)
def test_bad_input_is_refused_before_any_run(flags, cause, tmp_path):
    done = compare(tmp_path, "--instances=qc-6-50,qc-5-50", *flags.split())
    assert (done.returncode, list(tmp_path.glob("results/runs/*"))) == (2, [])
    assert re.search(f"error: .*{cause}", done.stderr), done.stderr


@pytest.mark.parametrize(
    ("text", "flags", "filled"),
    [
        ("1 2 3 4\n0 0 0 0\n", "symbols=4", 8),
        ("1/2 .\n. 1\n", "choices", 4),
        ("1 2 3 4\n0 0 0 0\n", "order=4", 16),
        ("1 2\n2 1\n", "order=4", 16),
    ],
)
def test_the_flags_for_reading_apply_and_a_new_record_replays(text, flags, filled, tmp_path):
    (tmp_path / "g.txt").write_text(text)
    (tmp_path / "known.csv").write_text("instance,best_known\ng,1\n")
    keeping = "--best_known=known.csv", "--new_records=new"
    done = compare(tmp_path, "--instances=g.txt", f"--options={flags}", *keeping)
    assert f"| g | fast | {filled}* |" in done.stdout, done.stderr
    replay = json.loads((tmp_path / "new" / "g.json").read_text())["replay"].split()[3:]
    again = support.run("main", *replay, cwd=tmp_path, env=support.with_the_checkout())
    assert f"complete, {filled} of {filled}" in again.stderr


def test_new_records_are_kept_for_instances_that_no_file_names(tmp_path):
    (tmp_path / "two.txt").write_text("1 0 0\n0 0 0\n0 0 0\n\n2 0 0\n0 0 0\n0 0 3\n")
    names = list(by_name(read_for([str(tmp_path / "two.txt"), "qc-8-60"], {"a": {}})))
    rows = "".join(f'"{name}",1\n' for name in names)
    (tmp_path / "known.csv").write_text(f"instance,best_known\n{rows}")
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "qc-8-60-s1.json").write_text("another instance's")
    flags = "--instances=two.txt,qc-8-60", "--best_known=known.csv", "--new_records=new"
    assert compare(tmp_path, *flags).returncode == 0
    assert (len(names), len(list((tmp_path / "new").iterdir()))) == (3, 4)
    assert (tmp_path / "new" / "qc-8-60-s1.json").read_text() == "another instance's"
