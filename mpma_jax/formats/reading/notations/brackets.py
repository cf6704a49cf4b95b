"""Reads a matrix in brackets from MiniZinc, Essence, Python, MATLAB, Mathematica or C."""

import dataclasses
import itertools
import re

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.sheet import Row
from mpma_jax.formats.reading.base.table import Notation, Table, too_large
from mpma_jax.formats.reading.notations import minizinc
from mpma_jax.formats.reading.notations.fields import MOST_FIELDS
from mpma_jax.problem.instance import MAX_ORDER

MAX_NESTING = 16
NESTED_LIST = Notation("nested list", may_hide_labels=True)
_STRING = r"\"[^\"\n]*+\"|'[^'\n]*+'"
_COMMENT = re.compile(rf"({_STRING})|(?:[%#$]|//).*|/\*(?s:.*?)(?:\*/|\Z)|\(\*(?s:.*?)(?:\*\)|\Z)")
_BRACES = re.compile(r"\{\s*+\{|=\s*+\{[^{};]*+;")
_SQUARE = re.compile(
    r"\[\s*+[\[|]|array2d\s*+\(|\A\s*+\[[^\[\]\n]*+\][ ,]*+\n\s*+\["
    r"|(?:\A|=)\s*+\[\s*+[^\[\];\n]++[;\n]\s*+[^\[\]\s]"
)
_ORDER = re.compile(r"\b(?:n|order)\s*+(?:=|be)\s*+(\d{1,9})\b", re.IGNORECASE)
_NAME = re.compile(r"(\w{1,40})[\d\[\] ]{0,20}(?:=|\bbe\b)[^=]{0,80}$")
# NumPy's scalars, Essence's index domains, and the sizes in a declaration.
_NOISE = re.compile(
    r"\b\w{1,9}\.int\d++\((-?\d++)\)|;\s*+int\([^\[\]]*+(?=\])|(?<=\w)(?:\[\d{0,9}\]){1,2}(?= *+=)"
)


@dataclasses.dataclass
class _Group:
    """The rows inside one outermost bracket. A row has None for each comma."""

    name: str
    line: int
    rows: list[tuple[int, list[str | None]]] = dataclasses.field(default_factory=list)
    depths: set[int] = dataclasses.field(default_factory=set)


def without_comments(text: str) -> str:
    text = re.sub(" {200}+ *+", " ", text)  # Every later pass would read them again.
    return _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)


def looks_like_brackets(code: str) -> bool:
    """Returns whether a two-dimensional list opens somewhere, outside quotes."""
    bare = re.sub(_STRING, "q", code)
    return bool(_SQUARE.search(bare) or _BRACES.search(bare))


def _cell_or_comma(token: str) -> str | None:
    if token == ",":
        return None
    is_quoted = token[0] in "\"'" and len(token) > 1
    return token[1:-1].strip() if is_quoted else token


def _groups(code: str, opening: str, closing: str, source: str) -> list[_Group]:
    """Parses each outermost bracket into rows, which end at brackets, bars or semicolons."""
    marks = re.escape(opening + closing)
    tokens = re.finditer(rf"{_STRING}|\.\.\.[ \t]*+\n|[{marks}|;,\n]|[^\s,;|{marks}]++", code)
    by_line = not re.search(rf"{re.escape(opening)}\s*+[{re.escape(opening)}|]|array2d", code)
    groups: list[_Group] = []
    depth = 0
    line = 1
    in_row = False
    for count, match in enumerate(tokens):
        token = match[0]
        if count > MOST_FIELDS or len(groups) > MAX_ORDER:
            raise too_large(f"{source}: line {line}", "fields")
        if token == opening and depth == 0:
            named = _NAME.search(code[max(0, match.start() - 150) : match.start()])
            groups.append(_Group(named[1] if named else f"line {line}", line))
        if token in (opening, closing, "|", ";") or (token == "\n" and by_line):
            in_row = False
            depth += {opening: 1, closing: -1}.get(token, 0)
            if not 0 <= depth <= MAX_NESTING:
                raise InputError(f"{source}: line {line}: brackets unmatched or nested too deeply")
        elif depth and not token.endswith("\n"):
            if not in_row:
                groups[-1].rows.append((line, []))
            in_row = True
            groups[-1].rows[-1][1].append(_cell_or_comma(token))
            if token != "," or depth > 1:
                groups[-1].depths.add(depth)
            elif not by_line and groups[-1].rows[-1][1] == [None] and 2 in groups[-1].depths:
                groups[-1].rows.pop()  # It stands between two rows.
                in_row = False
        if token.endswith("\n"):
            line += 1
    if depth:
        raise InputError(
            f"{source}: line {line}: a bracket is never closed; is the file cut short?"
        )
    return groups


def _cells(rows: list[tuple[int, list[str | None]]]) -> list[Row]:
    """Returns the rows' cells, with an empty one for each gap between or after commas."""

    def spell(tokens: list[str | None], ends_in_cell: bool) -> list[str]:
        padded = [None, *tokens, None] if ends_in_cell else [None, *tokens]
        return [
            x or "" for before, x in itertools.pairwise(padded) if x is not None or before is None
        ]

    short, long = ([Row(n, spell(x, ends)) for n, x in rows] for ends in (False, True))
    short_widths, long_widths = ({len(row.fields) for row in each} for each in (short, long))
    if len(long_widths) == 1 and (len(short_widths) > 1 or long_widths == {len(rows)}):
        return long
    return short


def read_brackets(code: str, source: str) -> Table:
    """Reads the one matrix in text without comments, and holds it to any `n = ...` beside it."""
    if len(code.split(None, MOST_FIELDS)) > MOST_FIELDS:
        raise too_large(source, "fields")
    code = _NOISE.sub(r"\1", code)
    has_braces = bool(_BRACES.search(re.sub(_STRING, "q", code)))
    opening, closing = ("{", "}") if has_braces else ("[", "]")
    groups = [group for group in _groups(code, opening, closing, source) if group.rows]
    is_row_by_row = all(len(x.rows) == 1 and x.name.startswith("line ") for x in groups)
    if len(groups) > 1 and not is_row_by_row:
        names = ", ".join(group.name for group in groups[:6])
        raise InputError(
            f"{source}: holds {len(groups)} lists ({names}); keep only the one to solve"
        )
    for group in groups:
        if group.depths not in ({1}, {2}):
            raise InputError(f"{source}: line {group.line}: expected one list of rows, and no more")
    rows = _cells([row for group in groups for row in group.rows])
    fields = [row.fields for row in rows]
    lines = [row.line for row in rows]
    if "array2d" in code and len(rows) == 1:
        fields = minizinc.split_into_rows(code, fields[0], source)
        lines = []
    if "letting" in code:
        notation = Notation("Essence data")
    elif "array2d" in code or re.search(r"\[\s*+\|", code):
        notation = Notation("MiniZinc data")
    else:
        notation = NESTED_LIST
    table = Table(fields, source, notation, lines)
    if (stated := _ORDER.search(code)) and int(stated[1]) != table.shape[0]:
        raise InputError(f"{source}: says `{stated[0]}`, but the grid has {table.shape[0]} rows")
    return table
