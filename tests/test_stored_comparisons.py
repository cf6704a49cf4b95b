"""The manual's tables of comparisons are those that our stored runs give."""

import shutil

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
