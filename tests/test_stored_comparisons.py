"""The manual's tables of comparisons are those that our stored runs give."""

import shutil

import pytest

from tests import support
from tests.test_experiments import experiment

MANUAL = (support.ROOT / "docs" / "benchmarks.md").read_text("utf-8")


def printed_tables(tmp_path, folder, count, *command):
    """Returns the tables that a command prints from stored runs, as rows of cells by heading."""
    stored = shutil.copytree(support.ROOT / "experiments" / folder, tmp_path / "runs")
    assert len(list(stored.iterdir())) == count
    printed = experiment(*command, f"--results={stored}").stdout
    assert len(list(stored.iterdir())) == count, "it has made a run again"
    tables = []
    for block in printed.split("\n\n"):
        if block.startswith("| class |"):
            headings, _, *rows = (
                [cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines()
            )
            tables.append([dict(zip(headings, row, strict=True)) for row in rows])
    return tables


def as_in_the_manual(table, *headings):
    lines = (f"| {' | '.join(row[heading] for heading in headings)} |" for row in table)
    return "\n".join(" ".join(line.split()) for line in lines)


def test_the_crossovers_and_the_matching(tmp_path):
    (table,) = printed_tables(tmp_path, "paper/study_runs", 80, "studies")
    assert len(table) == 6
    assert as_in_the_manual(table, "variant", "mean", "diversity", "W/T/L", "p") in MANUAL


def test_the_size_of_the_population(tmp_path):
    tables = printed_tables(tmp_path, "paper/study_runs", 80, "studies", "--studies=population")
    headings = "variant", "mean", "diversity", "difference", "95% interval", "W/T/L", "p"
    for title, table in zip(
        ["**At equal moves**", "**At equal generations**"], tables, strict=True
    ):
        assert len(table) == 3
        its_table = MANUAL.split(title)[1].split("\n\n")[1]
        assert its_table.endswith(as_in_the_manual(table, *headings))


EVERY = "QC-50-70-111..120,QC-60-70-111..120,QC-70-80-111..120"
SLOWEST = "QC-50-70-119,QC-60-70-112..113,QC-60-70-118..120,QC-70-80-116,QC-70-80-118,QC-70-80-120"


@pytest.mark.slow
@pytest.mark.parametrize("instances, seeds", [(EVERY, 1), (SLOWEST, 3)], ids=["all", "slowest"])
def test_longer_epochs(tmp_path, instances, seeds):
    flags = [f"--instances={instances}", f"--seeds={seeds}", "--time_limit=60"]
    flags += ["--variant=default", "--variant=long:pop=128,shortest_epoch=256"]
    (table,) = printed_tables(tmp_path, "schedule_runs", 96, "run", *flags)
    default, long = (row for row in table if row["class"] == "All")
    row = as_in_the_manual([long], "mean", "difference", "95% interval", "W/T/L", "p")
    assert f"| {default['mean']} {row}" in MANUAL
    assert flags[0] in MANUAL
