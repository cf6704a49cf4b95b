"""Runs the examples of the manual, and holds its references to the code."""

import dataclasses
import doctest
import os
import re
import shutil
import subprocess
import sys

import pytest

from mpma_jax import api, solve
from mpma_jax.run.options import Options
from tests import support

PAGES = [
    support.ROOT / "README.md",
    support.ROOT / "BUILD_NOTES.md",
    *sorted(support.ROOT.glob("docs/*.md")),
]


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    shutil.copytree(support.ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


SLOW_PAGES = ("tutorial-research.md", "regions.md", "sampling.md")
WITH_COMMANDS = [
    pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW_PAGES))
    for page in PAGES
    if blocks(page, "console")
]


@pytest.mark.skipif(sys.platform == "win32", reason="the examples are for a POSIX shell")
@pytest.mark.parametrize("page", WITH_COMMANDS)
def test_console_examples(page, workspace):
    """A `console` block is commands after `$ `, each with its output. `...` matches anything."""
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(support.ROOT)}
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        command, _, expected = example.partition("\n")
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        shown = subprocess.run(command, shell=True, text=True, env=environment, **streams).stdout
        assert doctest.OutputChecker().check_output(expected, shown, doctest.ELLIPSIS), shown


@pytest.mark.slow
def test_python_examples(workspace):
    text = "\n".join(block for page in PAGES for block in blocks(page, "pycon"))
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    failed, attempted = runner.run(doctest.DocTestParser().get_doctest(text, {}, "docs", None, 0))
    assert (failed, attempted > 5) == (0, True)
    assert doctest.testmod(api) == (0, 4)


def test_every_flag_and_report_key_is_documented():
    flags, keys = (
        (support.ROOT / "docs" / x).read_text("utf-8") for x in ("command-line.md", "formats.md")
    )
    names = [field.name for field in dataclasses.fields(Options)]
    assert [name for name in names if not re.search(rf"`--(no)?{name}\b", flags)] == []
    assert [key for key in solve([[1]]).report if f"`{key}`" not in keys] == []


def test_links_lead_somewhere():
    links = [
        (page, x)
        for page in PAGES
        for x in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_to_headings_that_exist():
    broken = [
        (page.name, target, anchor)
        for page in PAGES
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text("utf-8"))
        if anchor not in anchors_of(page.parent / target if target else page)
    ]
    assert broken == []


def test_the_index_has_every_page():
    index = (support.ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name})" not in index] == []


def test_the_help_has_each_flag_once_under_a_heading():
    shown = support.run("main", "--help").stdout
    names = [field.name for field in dataclasses.fields(Options)]
    listed = re.findall(r"^  --(\w+)", shown, re.M)
    assert sorted(listed) == sorted([*names, "instance", "quiet", "summary"])
    assert "\nCommon:\n  --instance" in shown
