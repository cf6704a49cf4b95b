"""The tables of a comparison in LaTeX. A file compiles by itself, and also under `\\input`.

It needs no package, and uses the rules of booktabs if the document has loaded that. A table is cut
to fit the text of a plain `article`, and spans both columns of a paper that has two.
"""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mpma_jax.comparing.comparison import Comparison, mean_of
from mpma_jax.comparing.notes import method_in_words, setup_in_words
from mpma_jax.comparing.tables import (
    APPENDIX_NOTE,
    Table,
    appendix_of,
    published_table,
    scores_of,
    summary_table,
)

# Lengths are in points. Those of characters are generous estimates, for the tables' own font.
_PAGE_WIDTH = 345
_PAGE_HEIGHT = 460  # for the rows, the caption and the notes
_LINE_HEIGHT = 8
_CAPTION_SCALE = 1.7  # of a caption's font, against that one
_CHARACTER_WIDTH = 4.1
_CAPITAL_WIDTH = 6.0
_NARROW_WIDTH = 2.9
_COLUMN_GAP = 5
_GROUP_GAP = 8
_LONGEST_CELL = 18  # characters on a line
_LONGEST_HEADING = 10
_LONGEST_WORD = 24  # in a caption; a line may break inside a longer one
_FEWEST_LINES = 10
_MOST_FLOATS = 8
_HEAD = r"""% It compiles by itself, and may also be put into a document by \input.
\expandafter\ifx\csname @nodocument\endcsname\relax\def\mpmaend{}\else
\documentclass{article}\pagestyle{empty}\def\mpmaend{\end{document}}\begin{document}\fi
"""
_RULES = "".join(rf"\providecommand{{\{x}rule}}{{\hline}}" for x in ("top", "mid", "bottom"))
_SPECIAL = {each: f"\\{each}" for each in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


class Bold(str):
    """A cell to be set in bold."""


def _character(character: str) -> str:
    """Returns a character as plain LaTeX, or as its code point if the basic fonts lack it."""
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isascii():
        return character if character.isprintable() else " "
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(character, ""))
    if greek and "\u03b1" <= character <= "\u03c9" and greek[1] != "OMICRON":
        return rf"$\{greek[1].lower().replace('lamda', 'lambda')}$"
    return f"[U+{ord(character):04X}]"


def escaped(text: object) -> str:
    """Returns LaTeX that prints the text, whatever it holds."""
    plain = "".join(map(_character, unicodedata.normalize("NFC", str(text))))
    # Two hyphens would become a dash, and a line could end after either.
    plain = re.sub("--+", lambda hyphens: rf"\mbox{{{'{}'.join(hyphens[0])}}}", plain)
    return rf"\textbf{{{plain}}}" if isinstance(text, Bold) else plain


def _paragraph(text: str) -> str:
    """Returns LaTeX for running text, in which a line may break inside a long flag or path."""
    words = (textwrap.wrap(word, _LONGEST_WORD, break_on_hyphens=False) for word in text.split())
    return " ".join(r"\allowbreak{}".join(map(escaped, pieces)) for pieces in words)


def _width(text: str) -> float:
    def of(character: str) -> float:
        if not character.isascii():
            return _CAPITAL_WIDTH * len(_character(character))
        if character.isupper() or character in "+%&#@=<>mw":
            return _CAPITAL_WIDTH
        return _NARROW_WIDTH if character in " .,:[]-il" else _CHARACTER_WIDTH

    return sum(map(of, text))


def _lines_of(cell: object, characters: int = _LONGEST_CELL) -> list[str]:
    text = str(cell)
    characters = min(characters, int(characters * 5 * len(text) / max(_width(text), 1)) or 1)
    return textwrap.wrap(text, characters, break_on_hyphens=False) or [""]


def _cell(cell: object, characters: int = _LONGEST_CELL, layout: str = "[t]{@{}l@{}}") -> str:
    if len(lines := _lines_of(cell, characters)) == 1:
        return escaped(cell)
    stacked = r"\\{}".join(map(escaped, lines))
    return rf"\begin{{tabular}}{layout}{{}}{stacked}\end{{tabular}}"


def _line(cells: Iterable[str]) -> str:
    # The braces keep a leading `[` or `*` from belonging to the `\\` before it.
    return "{}" + " & ".join(cells) + r" \\"


class _Group(NamedTuple):
    """Some columns that stay together."""

    title: str
    columns: range
    width: float


def _groups(table: Table) -> list[_Group]:
    def width_of(column: int) -> float:
        lines = _lines_of(table.header[column], _LONGEST_HEADING)
        lines += (line for row in table.rows for line in _lines_of(row[column]))
        return max(map(_width, lines)) + _COLUMN_GAP

    starts = itertools.accumulate((count for _, count in table.groups), initial=0)
    spans = itertools.starmap(range, itertools.pairwise(starts))
    return [
        _Group(title, columns, sum(map(width_of, columns)) + _GROUP_GAP)
        for (title, _), columns in zip(table.groups, spans, strict=True)
    ]


def _across(table: Table) -> list[list[_Group]]:
    """Returns the groups of each piece of a table, as many as fit side by side."""
    names, first, *others = _groups(table)
    pieces = [[names, first]]
    for each in others:
        if sum(group.width for group in pieces[-1]) + each.width > _PAGE_WIDTH:
            pieces.append([names])
        pieces[-1].append(each)
    return pieces


def _down(table: Table) -> list[list[Sequence[object]]]:
    """Returns the rows of each piece of a table, as many as fit on a page."""
    text = _CAPTION_SCALE**2 * _width(table.caption) + _width(table.notes)
    room = max(_FEWEST_LINES, _PAGE_HEIGHT / _LINE_HEIGHT - text / _PAGE_WIDTH)
    pieces: list[list[Sequence[object]]] = [[]]
    for row in table.rows:
        if (room := room - (height := max(len(_lines_of(cell)) for cell in row))) < 0:
            pieces.append([])
            room = _PAGE_HEIGHT / _LINE_HEIGHT - height
        pieces[-1].append(row)
    return pieces


def _tabular(table: Table, groups: list[_Group], rows: list[Sequence[object]]) -> Iterator[str]:
    def title_of(group: _Group) -> str:
        title = _cell(group.title, int(group.width / _CAPITAL_WIDTH), "[b]{@{}c@{}}")
        return rf"\multicolumn{{{len(group.columns)}}}{{c}}{{{title}}}"

    sides = ("".join("lr"[x >= table.text_columns] for x in group.columns) for group in groups)
    layout = rf"@{{\hspace{{{_COLUMN_GAP + _GROUP_GAP}pt}}}}".join(sides)
    columns = [column for group in groups for column in group.columns]
    yield rf"\begin{{tabular}}{{{layout}}}"
    yield r"\toprule"
    if any(group.title for group in groups):
        yield " & ".join(map(title_of, groups)) + r" \\"
    yield _line(_cell(table.header[x], _LONGEST_HEADING, "[b]{@{}r@{}}") for x in columns)
    yield r"\midrule"
    yield from (_line(_cell(row[x]) for x in columns) for row in rows)
    yield r"\bottomrule"
    yield r"\end{tabular}\par"


def _floats(table: Table, label: str) -> Iterator[str]:
    """Yields a float for each piece of a table. The first has the caption and the notes."""
    for number, (groups, rows) in enumerate(itertools.product(_across(table), _down(table)), 1):
        is_first = number == 1
        caption = _paragraph(table.caption) if is_first else rf"Table~\ref{{{label}}}, continued."
        lines = [
            rf"\begin{{table*}}[!htbp]\centering\sloppy{_RULES}",
            rf"\caption{{{caption}}}\label{{{label if is_first else f'{label}-{number}'}}}\medskip",
            rf"\fontsize{{7}}{{{_LINE_HEIGHT}}}\selectfont",
            rf"\setlength{{\tabcolsep}}{{{_COLUMN_GAP / 2}pt}}",
            *_tabular(table, groups, rows),
        ]
        if is_first and table.notes:
            lines.append(rf"\medskip\raggedright {_paragraph(table.notes)}\par")
        yield "\n".join([*lines, r"\end{table*}"])


def _document(tables: dict[str, Table], study: str) -> str:
    """Returns some tables, each under a label from the study's name and its own."""
    floats: list[str] = []
    for name, table in tables.items():
        floats += _floats(table, "tab:" + re.sub(r"[^A-Za-z0-9]+", "-", f"{study}-{name}"))
    # LaTeX can hold back only a few floats.
    gap = "\n\\clearpage\n" if len(floats) > _MOST_FLOATS else "\n"
    return f"{_HEAD}{gap.join(floats)}\n\\mpmaend\n"


def _side_by_side(comparison: Comparison) -> Table:
    """Returns a row for each instance, with a group of columns for each variant."""
    appendix = appendix_of(comparison)
    rows = []
    for name in comparison.names:
        target = comparison.targets.get(name)
        row: list[object] = [name, target.score if target else ""]
        variants = comparison.by_variant([name]).values()
        means = [mean_of(runs, "filled") for runs in variants if runs]
        for runs in variants:
            best, mean, *rest = scores_of(comparison, runs)
            is_leading = len(means) > 1 and runs and mean_of(runs, "filled") == max(means)
            row += [best, Bold(mean) if is_leading else mean, *rest]
        rows.append([*row, *appendix.get(name, ("", "", ""))] if appendix else row)
    header = ["instance", "target"]
    header += ["best", "mean", "sd", "succ.", "time"] * len(comparison.variants)
    header += ["best", "mean", "time"] * bool(appendix)
    groups = [("", 2), *((x, 5) for x in comparison.variants), *[("MPMA", 3)] * bool(appendix)]
    caption = (
        "The best and the mean score on each instance, the standard deviation over the seeds, the "
        f"successes, and the mean time to a run's best score. {setup_in_words(comparison)}"
    )
    notes = "A star marks a proven optimum. "
    notes += "The best mean of our variants is in bold. " * (len(comparison.variants) > 1)
    notes += method_in_words(comparison) + f" {APPENDIX_NOTE}" * bool(appendix)
    return Table(header, rows, caption, notes, groups=groups)


def instances_document(comparison: Comparison, study: str = "mpma") -> str:
    """Returns `instances.tex`, in the manner of Goudet and Hao's appendix."""
    return _document({"instances": _side_by_side(comparison)}, study)


def summary_document(
    comparison: Comparison, study: str = "mpma", beside_the_paper: bool = False
) -> str:
    """Returns `summary.tex`, to which the paper's main table may be added."""
    tables = {"summary": summary_table(comparison)}
    for number, variant in enumerate(comparison.variants if beside_the_paper else (), 1):
        tables[f"published{number}"] = published_table(comparison, variant)
    return _document(tables, study)
