"""Detects a file's notation from its content, and never from its name."""

import dataclasses
import re

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.file import File
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.part import Parsed
from mpma_jax.formats.reading.base.refusal import FORMATS, Refusal
from mpma_jax.formats.reading.base.sheet import Sheet, numbered_rows
from mpma_jax.formats.reading.base.table import Table, too_large
from mpma_jax.formats.reading.notations import (
    archives,
    arrays,
    brackets,
    dimacs,
    documents,
    fields,
    latex,
    minizinc,
    printed_r,
    sudoku,
    triples,
    worksheet,
    xcsp,
)
from mpma_jax.problem.instance import MAX_ORDER

_MAX_CHARACTERS = 8 << 20  # for all but DIMACS
_MAX_LINES = 2 * MAX_ORDER**2
_MAX_LINE_LENGTH = 1 << 15
_MAX_MARKS = 16 * MAX_ORDER**2  # A JSON list of every cell has 11 for each.
_MARKDOWN_FENCE = re.compile(r"^```\w*+ *+$", re.M)
_LEADING_COMMENTS = re.compile(r"(?:\s*+(?:(?://|#|%).*+|/\*(?s:.*?)\*/))*+\s*+")
_WEB_PAGE = re.compile(r"(?i)<(?:!doctype html|html|table)")
_XML = re.compile(r"<[?!A-Za-z](?!A>)")  # `<NA>` is an empty cell.
_JSON_OBJECT = re.compile(r"\{(?!\s*+\{)")
_NESTED_LIST = re.compile(r"\[\s*+[\[/]")


def _after_comments(text: str) -> str:
    return _LEADING_COMMENTS.sub("", text, count=1)


def json_in(text: str) -> str | None:
    """Returns the text with its leading comments blanked, if it then starts as JSON does."""
    text = _MARKDOWN_FENCE.sub("", text)
    start = _after_comments(text)
    if not (_JSON_OBJECT.match(start) or _NESTED_LIST.match(start)):
        return None
    return "\n" * text.count("\n", 0, len(text) - len(start)) + start


def _check_size(text: str, source: str) -> None:
    if len(text) > _MAX_CHARACTERS:
        raise InputError(
            f"{source}: larger than {_MAX_CHARACTERS >> 20} MiB, the limit for all but DIMACS"
        )
    if sum(map(text.count, "\"',;{}%#$/")) > _MAX_MARKS or text.count("[") > _MAX_MARKS:
        raise too_large(source, "punctuation")


def _parse_lines(text: str, source: str, hints: Hints) -> Table | Sheet:
    """Parses text that has a row or a triple on each line."""
    if text.count("\n") > _MAX_LINES or max(map(len, text.split("\n"))) > _MAX_LINE_LENGTH:
        raise too_large(source, "lines or columns")
    if printed_r.looks_like_r(text):
        return printed_r.read_r(text, source)
    # Only these hints bear on the split, so a retry under any other finds it in the cache.
    relevant = Hints(hints.symbols, hints.empty, choices=hints.choices, shape=hints.shape)
    sheet = fields.split_rows(text, source, relevant)
    if hints.format == "auto" and (table := sudoku.read_sudoku(sheet.rows, source, hints)):
        return table
    is_square = len(sheet.rows) == len(sheet.rows[-1].fields)
    if sheet.notation is fields.PLAIN and not is_square and fields.has_blank_cells(text):
        raise InputError(
            f"{source}: empty cells seem to be left blank, and spaces alone do not show where "
            "they are; put a marker such as . in each"
        )
    return sheet


def _parse_any(text: str, source: str, hints: Hints) -> Table | Sheet:
    """Parses text in any notation, trying those with the surest signs first."""
    if hints == Hints() and (table := triples.read_plain_triples(text, source)):
        return table
    if dimacs.looks_like_dimacs(text):
        return dimacs.read_dimacs(text, source, hints)
    if hints.format == "auto" and (header := archives.wanless_header(text)):
        return archives.read_only_rectangle(header, text, source, hints)
    _check_size(text, source)
    text = _MARKDOWN_FENCE.sub("", text)
    if hints.format != "auto" or printed_r.looks_like_r(text):
        return _parse_lines(text, source, hints)
    start = _after_comments(text)
    if _WEB_PAGE.match(start):
        raise InputError(f"{source}: a web page, which must be saved as CSV; {FORMATS}")
    if _XML.match(start) or xcsp.looks_like_answer(text):
        return xcsp.read_xcsp(text, source, hints)
    if latex.looks_like_latex(text):
        return latex.read_latex(text, source)
    if body := json_in(text):
        # A list that is not JSON as it stands is left to the brackets' own rules.
        is_object = start.startswith("{")
        parse = documents.parse_json if is_object else documents.parse_if_json
        if (document := parse(body if is_object else text, source)) is not None:
            return documents.read_document(document, source, hints)
    minizinc.refuse_model(text, source)
    if "[" in text or "{" in text:
        code = brackets.without_comments(text)
        if brackets.looks_like_brackets(code):
            return brackets.read_brackets(code, source)
    return _parse_lines(text, source, hints)


def parse_text(text: str, source: str, hints: Hints) -> Table | Sheet:
    parsed = _parse_any(text, source, hints)
    has_labels = hints.labels not in ("auto", "none")
    if has_labels and isinstance(parsed, Table) and parsed.notation.may_hide_labels:
        return Sheet(numbered_rows(parsed.rows), source, parsed.notation)
    return parsed


def parse_file(file: File, source: str, hints: Hints) -> Parsed:
    """Parses a workbook, a `.npy` file, or text in any notation."""
    if file.is_zip:
        if isinstance(file.workbook, Refusal):
            return file.workbook
        return worksheet.parse_workbook(file.workbook, hints.sheet)
    if hints.sheet is not None:
        raise InputError(f"--sheet={hints.sheet}: {source} is not a workbook")
    if file.is_npy:
        return arrays.read_npy(file.data, source)
    if isinstance(file.decoded, Refusal):
        return file.decoded
    parsed = parse_text(file.decoded.text, source, hints)
    if not file.decoded.notes:
        return parsed
    return dataclasses.replace(parsed, notes=file.decoded.notes + parsed.notes)
