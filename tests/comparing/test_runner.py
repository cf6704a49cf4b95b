"""The runner: its variants, its records, and the tables and figures of a comparison."""

import csv
import itertools
import json
import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pytest

from mpma_jax import InputError, generate_instance, read_instance
from mpma_jax.comparing import figures, grid, latex, output, stored, tables
from mpma_jax.comparing.comparison import Comparison, Failed, Run, Step, against_baseline, group
from mpma_jax.comparing.output import FILES, write_output
from mpma_jax.comparing.significance import holm
from mpma_jax.comparing.targets import BEST_KNOWN, Target
from mpma_jax.comparing.variants import parse_variants
from tests import support
from tests.engine.test_user_operators import MIXING
from tests.test_experiments import experiment

ODD_NAMES = ["a_b & 50% #1 $x^2$ {\\end} ~", '[*] <é|ß> "β" 混 --', "_hidden", "=1+1"]


def run_of(name, variant, filled, seconds_to_best=1.0, **fields):
    steps = [Step(0, 0, 0.0), Step(filled - 1, 1, 0.5), Step(filled, 2, seconds_to_best)]
    entries = [{"generation": x, "diversity": 1 / (x + 1)} for x in (1, 2, 3)]
    usual = Run(
        name,
        variant,
        0,
        filled,
        12,
        3,
        0,
        "generations",
        "search",
        9,
        9,
        False,
        False,
        steps,
        entries,
    )
    return usual._replace(**fields)


def test_a_variant_takes_any_flags_on_top_of_the_common_ones():
    texts = [
        "base",
        "x y:pop=4,symbols=a,b,c,--crossover=dir/ops.py:f,prove",
        "z:highs=True,nocount_compiling",
    ]
    assert parse_variants(texts, {"pop": 8}, ()) == {
        "base": {"pop": 8, "highs": False},
        "x y": {"pop": 4, "symbols": "a,b,c", "crossover": "dir/ops.py:f", "prove": True},
        "z": {"pop": 8, "highs": True, "count_compiling": False},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pop=4", "expected NAME:key=value"),
        ("crossover=ops.py:f", "expected NAME:key=value"),
        (":pop=4", "expected NAME:key=value"),
        ("a:pop", "expected key=value"),
        ("a:popp=4", "did you mean pop"),
        ("a:pop=0", "--pop=0: must be"),
        ("a:seed=1", "--seeds counts"),
        ("a:checkpoint=c", "for a single run"),
        ("fast:pop=4", "already a variant"),
    ],
)
def test_a_bad_variant_is_named(text, message):
    with pytest.raises(InputError, match=f"--variant={text}: .*{message}"):
        parse_variants([text], {}, ["fast"])


def test_table_has_the_papers_columns():
    own = [run_of("a", "v", filled, seconds) for filled, seconds in ((10, 1), (12, 4), (11, 1))]
    known = str(tables.instance_table(Comparison(own, (), {"a": Target(11, BEST_KNOWN)})))
    assert "| a | v | 12* | 11.00 | 1.00 | 2/3 | 2.00 | 12 | +1 |" in known
    assert "success (>= best known)" in known
    assert "| 1/3 | 2.00 | 12 |  |" in str(tables.instance_table(Comparison(own, ())))


def test_success_is_never_a_rows_own_best():
    both = Comparison([run_of("a", "good", 11), run_of("a", "poor", 10)], ())
    assert [row[5] for row in tables.instance_table(both).rows] == ["1/1", "0/1"]
    short = [run_of("QC-50-70-1", "v", 2484, upper_bound=2490)]
    table = tables.instance_table(Comparison(short, ["QC-50-70-1"]))
    assert table.rows[0][5:] == ["0/1", "1.00", 2490, "-1", 2484.0, 14634]
    assert table.header[5] == "success (>= published)"


def test_a_name_brings_its_published_score_only_with_the_papers_cells():
    real, other = read_instance("QC-50-70-1"), generate_instance("qc", 50, 0.7, 1)
    instances = {"QC-50-70-1": real, "QC-50-70-2": other, "x": real}
    instances["QC-50-70-3"] = read_instance("QC-50-70-3", order=51)
    records = [
        {"name": name, "shaped": each, "variant": "v", "seed": 0, "error": ""}
        for name, each in instances.items()
    ]
    assert Comparison.of(records, {"v": {}}).published == {"QC-50-70-1"}


def test_the_times_of_an_older_record_lose_their_compiling():
    record = stored.load_record(next(support.ROOT.glob("tests/stored/runs-v1/*")))
    run = Run.of(record | {"name": "a", "variant": "v"})
    assert (run.seconds_to_best, round(run.seconds, 2), run.statistics) == (0, 2.39, [])


def test_holms_correction():
    assert holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])
    assert holm([0.6, 0.7]) == [1, 1]


def test_the_test_is_paired_over_instances_and_agrees_with_counting_signs():
    gains = [1, 2, 3, 4, 5, -6, 7, 0]
    own = []
    for number, gain in enumerate(gains):
        scores = {"base": 100 * number, "new": 100 * number + gain, "same": 100 * number}
        own += [run_of(str(number), variant, score) for variant, score in scores.items()]
    sums = [np.dot(signs, range(1, 8)) for signs in itertools.product((0, 1), repeat=7)]
    exact = 2 * np.mean(np.array(sums) <= 6)
    outcomes = against_baseline(group(own, "variant"))
    assert outcomes["new"][:5] == (6, 1, 1, pytest.approx(2 * exact), 2)
    assert outcomes["same"] == (0, 8, 0, 1, 0, 0)


def test_a_run_that_never_reaches_the_target_counts():
    own = [
        run_of("a", "v", 12, 2.0),
        run_of("a", "v", 12, 4.0),
        run_of("a", "v", 9),
        run_of("a", "v", 9),
    ]
    comparison = Comparison(own, ())
    at = np.array([1.0, 2.0, 100.0])
    assert figures.share_at_target(comparison, own, at).y.tolist() == [0, 0.25, 0.5]
    assert figures.shortfall(comparison, own, "seconds", at).y.tolist() == [2, 1.75, 1.5]


def test_diversity_is_averaged_over_the_runs_that_have_lasted():
    short = run_of("a", "v", 9, generations=1, statistics=[{"generation": 1, "diversity": 1.0}])
    assert figures.mean_diversity([run_of("a", "v", 9), short]).y.tolist() == [0.75, 1 / 3, 0.25]


def oddly_named():
    names = [*ODD_NAMES, *(f"QC-50-70-{x}" for x in range(1, 101))]
    own = [run_of(name, variant, 9 + len(name) % 3) for name in names for variant in ODD_NAMES]
    flags = {x: {"crossover": f"some/{'long_' * 20}path.py:f", "pop": len(x)} for x in ODD_NAMES}
    return Comparison(own, names[4:], flags=flags)


@pytest.mark.filterwarnings("error")
def test_the_folder_is_whole_whatever_things_are_called(tmp_path):
    comparison = oddly_named()
    write_output(tmp_path, comparison)
    assert {path.name for path in tmp_path.iterdir()} == set(FILES)
    with open(tmp_path / "runs.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["variant"] for row in rows[:4]] == [*ODD_NAMES[:3], "'=1+1"]
    assert (len(rows), rows[-1]["success"], rows[-1]["seconds_to_target"]) == (416, "0", "")
    assert (tmp_path / "instances.tex").read_text().isascii()
    assert [text.get_text() for text in figures.diversity(comparison).legends[0].texts][
        2
    ] == "_hidden"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("name", ["instances", "summary", "onecolumn", "twocolumn", "12pt"])
def test_the_latex_compiles_alone_and_fits_a_paper(name, tmp_path):
    comparison = oddly_named()
    (tmp_path / "instances.tex").write_text(latex.instances_document(comparison))
    (tmp_path / "summary.tex").write_text(latex.summary_document(comparison, beside_the_paper=True))
    if is_paper := name not in ("instances", "summary"):
        body = r"\input{instances}\input{summary}\typeout{still in the paper}"
        paper = rf"\documentclass[{name}]{{article}}\begin{{document}}{body}\end{{document}}"
        (tmp_path / f"{name}.tex").write_text(paper)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", name]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert ("still in the paper" in done.stdout) == is_paper
    assert not re.search("Float too large|Overfull", done.stdout), done.stdout
    labels = re.findall(r"newlabel\{(.*?)\}", (tmp_path / f"{name}.aux").read_text())
    assert {"tab:mpma-instances", "tab:mpma-summary"} & set(labels)
    assert len(labels) == len(set(labels))


def test_a_variant_with_a_failed_run_gets_no_figure_from_the_others(tmp_path):
    own = [run_of(name, variant, 10) for name in "ab" for variant in ("base", "frail")]
    failures = [Failed("b", "frail", 1, "it ran out of memory"), Failed("a", "dead", 0, "boom")]
    flags = {"base": {}, "frail": {}, "dead": {}}
    comparison = Comparison(own, (), flags=flags, failures=[*failures, Failed("b", "dead", 0, "")])
    best = [row[2] for row in tables.instance_table(comparison).rows]
    assert best == ["10", "10", "10", "failed", "failed", "failed"]
    summary = tables.summary_table(comparison)
    assert [row[2:4] for row in summary.rows] == [["10.00"] * 2, ["failed", ""], ["failed", ""]]
    assert "1 run of frail failed, the first on b with seed 1: it ran out of" in summary.notes
    write_output(tmp_path, comparison)
    assert ",failed,,,boom\n" in (tmp_path / "runs.csv").read_text()
    assert figures.convergence(comparison).legends[0].texts[1].get_text() == "frail (failed)"


def test_the_captions_give_the_budget_the_seeds_the_cores_and_the_flags():
    common = {"time_limit": 2.0, "generations": 3, "highs": False}
    flags = {"a": common, "b": common | {"pop": 4}}
    own = [run_of("x", variant, 9, seed=seed, cores=2) for variant in flags for seed in range(3)]
    comparison = Comparison(own, (), flags=flags)
    for text in (latex.instances_document(comparison), latex.summary_document(comparison)):
        caption = re.search(r"\\caption\{(.*)", text)[1].replace(r"\mbox{-{}-}", "--")
        assert "ends at 2 s or 3 generations" in caption and "seeds are 0 to 2" in caption
        assert "2 cores. Flags of all variants: --nohighs. a: no others. b: --pop=4." in caption
    assert "bounds are from counting alone" in str(tables.instance_table(comparison))
    assert "Warning" not in str(tables.summary_table(comparison))


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"cores": 1}, "unequal numbers of cores"),
        ({"is_of_this_solver": False}, "another version of the solver made 1 of the 2 records"),
        ({"made_a_child": False, "stop_reason": "time_limit"}, "no child .* in x b seed 0"),
        ({"fingerprint": "other"}, "different problems of x"),
    ],
)
def test_both_tables_warn_of_a_doubtful_run(change, warning):
    comparison = Comparison([run_of("x", "a", 9, cores=2), run_of("x", "b", 9, **change)], ())
    for table in (tables.instance_table(comparison), tables.summary_table(comparison)):
        assert re.search(f"Warning: .*{warning}", table.notes)


def test_the_band_is_students_interval_over_the_seeds():
    own = [run_of("a", "v", filled, seed=seed) for seed, filled in enumerate([9, 10, 12])]
    curve = figures.shortfall(Comparison(own, ()), own, "generation", np.array([2]))
    assert curve.margin == pytest.approx(4.303 * np.std([9, 10, 12], ddof=1) / 3**0.5, abs=1e-3)
    assert figures.convergence(Comparison(own, ())).axes[0].collections


def test_a_users_settings_for_matplotlib_leave_the_ticks_numbers():
    drawn = []
    comparison = Comparison([run_of("a", "v", 9)], ())
    with matplotlib.rc_context({"axes.formatter.use_mathtext": True, "text.usetex": True}):
        figures.rendered(lambda: drawn.append(figures.diversity(comparison)) or drawn[0], ["png"])
    assert "0.8" in [label.get_text() for label in drawn[0].axes[0].get_yticklabels()]


def test_without_matplotlib_the_tables_are_still_written(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(output, "_can_draw", lambda: False)
    write_output(output.prepare_output(tmp_path, "1/1"), Comparison([run_of("a", "v", 9)], ()))
    assert {path.name for path in tmp_path.iterdir()} == set(FILES[:3])
    assert "gets no figures" in capsys.readouterr().err


def test_parts_share_out_the_runs_and_each_has_every_variant(tmp_path):
    instances = [generate_instance("qc", 5, 0.5, seed) for seed in range(3)]
    variants = {"a": {}, "b": {"preset": "paper"}}
    parts = [
        grid.run_grid(instances, variants, [0, 1], tmp_path, part=f"{k}/4") for k in (1, 2, 3, 4)
    ]
    assert [[x["variant"] for x in part] for part in parts] == [list("abab")] * 2 + [list("ab")] * 2
    written = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert len(grid.run_grid(instances, variants, [0, 1], tmp_path)) == len(written) == 12
    assert written == {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda record: record.update(filled=26), "history does not end at its score of 26"),
        (lambda record: record.pop("seconds"), "`seconds` is missing"),
        (lambda record: record["history"][0].update(filled="9"), "`history.0..filled` is missing"),
        (lambda record: record["square"].pop(), "its square is not"),
        (lambda record: record["square"].reverse(), "its square is not legal"),
    ],
)
def test_a_damaged_record_is_refused_by_name(edit, cause, tmp_path):
    arguments = [generate_instance("qwh", 5, 0.5, 1)], {"a": {}}, [0], tmp_path
    grid.run_grid(*arguments)
    (path,) = tmp_path.iterdir()
    edit(record := json.loads(path.read_text()))
    path.write_text(json.dumps(record))
    with pytest.raises(InputError, match=f"{path.name}: a damaged record: .*{cause}"):
        grid.run_grid(*arguments)


def test_an_edited_operator_gets_new_records_and_a_note(tmp_path, capsys):
    file = tmp_path / "ops.py"
    variants = {"mine": {"crossover": f"{file}:mix", "time_limit": 0, "highs": False}}

    def run(rate):
        file.write_text(MIXING.format(rate=rate))
        grid.run_grid([support.hard_instance()], variants, [0], tmp_path / "runs")
        return len(list((tmp_path / "runs").iterdir())), "have changed" in capsys.readouterr().err

    assert [*map(run, (0.1, 0.1, 0.2, 0.1))] == [(1, False), (1, False), (2, True), (2, False)]


@pytest.mark.slow
def test_the_first_seed_gets_as_much_search_as_the_others_with_a_cold_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MPMA_CACHE_DIR", str(tmp_path / "cache"))
    flags = "--instances=qc-36-68", "--variant=a", "--seeds=2", "--time_limit=1"
    printed = experiment("run", *flags, "--options=devices=1", f"--results={tmp_path}").stdout
    cold, warm = map(stored.load_record, sorted(tmp_path.glob("*.json")))
    assert cold["compile_seconds"] > warm["compile_seconds"]
    assert cold["found_by"] == warm["found_by"] == "search"
    assert "The exact solvers were off" in printed


@pytest.mark.slow
def test_the_studies_use_the_runners_output(tmp_path):
    flags = ["--instances=qc-36-68", "--pop=8", "--generations=4", "--phase1_moves=1"]
    flags += ["--studies=matching", f"--results={tmp_path}", f"--output={tmp_path / 'out'}"]
    printed = experiment("studies", *flags, f"--plot={tmp_path / 'p.png'}").stdout
    assert "| qc-36-68 | random matching |" in printed
    assert {path.name for path in (tmp_path / "out").iterdir()} == set(FILES)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_population_read_early_has_the_scores_of_a_run_that_ends_there(tmp_path):
    def scores(folder, variant):
        rows = csv.DictReader((tmp_path / folder / "runs.csv").read_text().splitlines())
        columns = "filled", "generations", "diversity"
        return [[row[x] for x in columns] for row in rows if row["variant"] == variant]

    common = "--instances=qc-36-68x2", f"--results={tmp_path / 'runs'}"
    study = "--pop=8", "--generations=8", "--phase1_moves=1", "--studies=population"
    experiment("studies", *common, *study, f"--output={tmp_path / 'study'}")
    assert len(list((tmp_path / "runs").iterdir())) == 6
    for folder, pop, generations in [("study", 32, 2), ("study/equal_generations", 2, 8)]:
        variant = f"--variant=short:preset=paper,pop={pop},phase1_moves=1"
        limit = f"--generations={generations}"
        experiment("run", *common, variant, limit, f"--output={tmp_path / 'short'}")
        assert scores(folder, f"p = {pop}") == scores("short", "short") != []
    assert [row[1] for row in scores("study", "p = 2")] == ["32", "32"]
    assert [row[1] for row in scores("study/equal_generations", "p = 32")] == ["8", "8"]


@pytest.mark.slow
def test_the_studies_give_no_variant_a_setting_without_effect(tmp_path):
    flags = ["--instances=qc-36-68", "--pop=8", "--generations=4", "--phase1_moves=1"]
    progress = experiment("studies", *flags, "--studies=crossover", f"--results={tmp_path}").stderr
    assert "no crossover seed 0" in progress and "no effect" not in progress


def test_a_warning_that_every_run_has_is_given_once(tmp_path):
    flags = "--instances=qc-5-50x2", "--seeds=2", "--options=beta=3", f"--results={tmp_path}"
    assert experiment("run", *flags).stderr.count("warning: --beta has no effect") == 1
