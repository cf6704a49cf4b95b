"""The tables of a comparison in LaTeX. A file compiles by itself, and also under `\\input`.

It needs no package, and uses the rules of booktabs if the document has loaded that.
"""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from mpma_jax.comparing.comparison import Comparison, group, mean_of
from mpma_jax.comparing.tables import (
    APPENDIX_NOTE,
    Table,
    appendix_of,
    method_in_words,
    published_table,
    scores_of,
    summary_table,
)

_ROWS_ON_A_PAGE = 50
_MOST_GROUPS = 3  # of columns, side by side: the variants, and the paper's own figures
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
    plain = re.sub("-(?=-)", "-{}", plain)  # Two hyphens would become a dash.
    return rf"\textbf{{{plain}}}" if isinstance(text, Bold) else plain


def _line(cells: Iterable[str]) -> str:
    # The braces keep a leading `[` or `*` from belonging to the `\\` before it.
    return "{}" + " & ".join(cells) + r" \\"


def _float(table: Table, rows: Sequence[Sequence[object]], caption: str) -> Iterator[str]:
    columns = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    if table.groups:  # A wider gap sets each group of columns apart.
        starts = itertools.accumulate((n for _, n in table.groups), initial=0)
        columns = r"@{\quad}".join(columns[a:b] for a, b in itertools.pairwise(starts))
    yield rf"\begin{{table}}[!htbp]\centering{_RULES}"
    yield rf"\caption{{{escaped(caption)}}}\medskip"
    yield r"\scriptsize\setlength{\tabcolsep}{2.5pt}"
    # The box centres a table that is wider than the text.
    yield rf"\makebox[\linewidth]{{\begin{{tabular}}{{{columns}}}"
    yield r"\toprule"
    if table.groups:
        titles = (rf"\multicolumn{{{n}}}{{l}}{{{escaped(title)}}}" for title, n in table.groups)
        yield " & ".join(titles) + r" \\"
    yield _line(map(escaped, table.header))
    yield r"\midrule"
    yield from (_line(map(escaped, row)) for row in rows)
    yield r"\bottomrule"
    yield r"\end{tabular}}"
    yield r"\end{table}"


def _document(tables: Sequence[Table]) -> str:
    """Returns the tables, each split into as many floats as it needs pages."""
    floats = []
    for table in tables:
        for first in range(0, len(table.rows), _ROWS_ON_A_PAGE):
            rows = table.rows[first : first + _ROWS_ON_A_PAGE]
            floats.append("\n".join(_float(table, rows, "Continued." if first else table.legend)))
    # LaTeX can hold back only a few floats.
    gap = "\n\\clearpage\n" if len(floats) > 4 else "\n"
    return f"{_HEAD}{gap.join(floats)}\n\\mpmaend\n"


def _side_by_side(comparison: Comparison, variants: Sequence[str]) -> Table:
    """Returns a row for each instance, with a group of columns for each of these variants."""
    appendix = appendix_of(comparison)
    rows = []
    for name, runs in group(comparison.runs, "name").items():
        row: list[object] = [name, comparison.targets[name].score]
        if appendix:
            row += appendix.get(name, ("", "", ""))
        by_variant = group(runs, "variant")
        means = {variant: mean_of(own, "filled") for variant, own in by_variant.items()}
        for variant in variants:
            best, mean, *rest = scores_of(comparison, by_variant[variant])
            is_leading = len(means) > 1 and means[variant] == max(means.values())
            row += [best, Bold(mean) if is_leading else mean, *rest]
        rows.append(row)
    header = ["instance", "target", *["best", "mean", "time"] * bool(appendix)]
    header += ["best", "mean", "succ.", "time"] * len(variants)
    groups = [("", 2), *[("MPMA", 3)] * bool(appendix), *((variant, 4) for variant in variants)]
    legend = "The best and the mean score, the successes, and the mean time to a run's best score. "
    legend += "A star marks a proven optimum. "
    legend += "The best mean of our variants is in bold. " * (len(comparison.variants) > 1)
    legend += method_in_words(comparison) + f" {APPENDIX_NOTE}" * bool(appendix)
    return Table(header, rows, legend, groups=groups)


def instances_document(comparison: Comparison) -> str:
    """Returns `instances.tex`, in the manner of Goudet and Hao's appendix."""
    variants = list(comparison.variants)
    step = _MOST_GROUPS - bool(appendix_of(comparison))
    starts = range(0, len(variants), step)
    first, *others = (_side_by_side(comparison, variants[x : x + step]) for x in starts)
    return _document(
        [first, *(x._replace(legend="The same, for further variants.") for x in others)]
    )


def summary_document(comparison: Comparison, beside_the_paper: bool = False) -> str:
    """Returns `summary.tex`, to which the paper's main table may be added."""
    tables = [summary_table(comparison)]
    if beside_the_paper:
        tables += [published_table(comparison, variant) for variant in comparison.variants]
    return _document(tables)
