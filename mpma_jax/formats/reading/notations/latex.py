"""Reads LaTeX arrays, matrices and tabulars, or their rows alone."""

import re

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.sheet import Row, Sheet
from mpma_jax.formats.reading.base.table import Notation, too_large
from mpma_jax.formats.reading.notations.fields import MOST_FIELDS, mark_ruled
from mpma_jax.problem.instance import MAX_ORDER

_LATEX = Notation("LaTeX", is_typed=False, pads_short_rows=True)
_GROUP = r"\{(?:[^{}]++|\{(?:[^{}]++|\{[^{}]*+\})*+\})*+\}"
_BEGIN = re.compile(r"\\begin\{(array|tabular[x*]?|longtable|(?:[pbBvV]|small)?matrix)\}")
_COMMENT = re.compile(r"(?<!\\)%.*")
_ROW_END = re.compile(r"\\\\\*?(?:\[[-\d.]++\w\w\])?|\\cr\b|\\tabularnewline\b")
_RULE = re.compile(
    r"\\(?:hline|toprule|midrule|bottomrule|(?:cline|cmidrule)(?:\(\w*\))?\{[^{}]*+\})"
)
_INVISIBLE = re.compile(
    r"\\(?:[hv]?phantom|(?:cell|row|text)?color(?:\[\w*\])?|hspace\*?)\{[^{}]*+\}"
    r"|\\[,;:! ]|\\q?quad|~"
)
_SPAN = re.compile(rf"\\multicolumn\{{(\d{{1,3}})\}}{_GROUP}")
_STYLE = re.compile(
    r"\\(?:text(?:bf|it|tt|rm|sf)?|math(?:bf|it|tt|rm|sf)|bf(?:series)?|it|emph|mbox|boldsymbol|bm|underline|boxed|small|large)\b|\\[()]|(?<!\\)[${}]"
)
_SIGNS = {
    "cdot": "\u00b7",
    "bullet": ".",
    "square": ".",
    "Box": ".",
    "textendash": "-",
    "textemdash": "-",
    "ast": "*",
    "star": "*",
    "circ": "\u2218",
    "times": "\u00d7",
    "oplus": "\u2295",
    "otimes": "\u2297",
}


def _are_bare_rows(text: str) -> bool:
    ends = text.count("\\\\")
    return ends > 0 and text.count("&") > ends and text.count("&") >= text.count(",")


def looks_like_latex(text: str) -> bool:
    return bool(_BEGIN.search(text)) or _are_bare_rows(text)


def _cells(text: str) -> list[str]:
    """Returns a cell's field, and empty ones for any further columns that it spans."""
    text = text.strip()
    if text.isalnum() or not text:
        return [text]
    span = _SPAN.search(text)
    text = _STYLE.sub("", _INVISIBLE.sub("", _SPAN.sub("", text)))
    text = re.sub(r"\\([A-Za-z]+|.)", lambda command: _SIGNS.get(command[1], command[1]), text)
    return [" ".join(text.split()).replace("---", "--"), *[""] * (int(span[1]) - 1 if span else 0)]


def _body(text: str, source: str) -> tuple[str, int, str]:
    """Returns the only table's environment, the line on which it starts, and its rows."""
    if not _BEGIN.search(text):
        text = rf"\begin{{matrix}}{text}\end{{matrix}}"
    tables = list(_BEGIN.finditer(text))
    if len(tables) != 1:
        raise InputError(f"{source}: holds {len(tables)} LaTeX tables; keep only the one to solve")
    name = tables[0][1]
    start = tables[0].end()
    if "matrix" not in name:
        groups = 2 if name in ("tabularx", "tabular*") else 1  # a width, and the columns
        if layout := re.compile(rf"(?:\[\w\])?(?:\s*+{_GROUP}){{{groups}}}").match(text, start):
            start = layout.end()
    line = text.count("\n", 0, start) + 1
    end = text.find(f"\\end{{{name}}}", start)
    if end < 0:
        raise InputError(f"{source}: line {line}: the LaTeX {name} never ends; is it cut short?")
    return name, line, text[start:end]


def _fields(row: str) -> list[str]:
    cells = re.split(r"(?<!\\)&", row, maxsplit=2 * MAX_ORDER)
    return [field for cell in cells for field in _cells(cell)][: 2 * MAX_ORDER]


def read_latex(text: str, source: str) -> Sheet:
    text = _COMMENT.sub("", text)
    if text.count("\\") + text.count("&") + text.count("{") > MOST_FIELDS // 2:
        raise too_large(source, "LaTeX")
    name, line, body = _body(text, source)
    # Rows may share a line, so until their rules are marked they go by their own numbers.
    rows = []
    lines = []
    rules = []
    pieces = _ROW_END.split(body, 2 * MAX_ORDER)
    for number, piece in enumerate(pieces):
        bare = _RULE.sub("", piece)
        if bare.strip() or number < len(pieces) - 1:
            if bare != piece:
                rules.append(number)
            rows.append(Row(number, _fields(bare)))
            lines.append(line + bare.count("\n", 0, len(bare) - len(bare.lstrip())))
        line += piece.count("\n")
    if not rows:
        raise InputError(f"{source}: line {line}: the LaTeX {name} holds no grid")
    if len(rows) == 2 and 0 in rules and "midrule" not in text:
        rules = []  # Every row is boxed.
    width = max(len(row.fields) for row in rows)  # LaTeX lets a row end early.
    padded = [
        Row(line, row.fields + [""] * (width - len(row.fields)), row.is_ruled)
        for line, row in zip(lines, mark_ruled(rows, rules), strict=True)
    ]
    return Sheet(padded, source, _LATEX)
