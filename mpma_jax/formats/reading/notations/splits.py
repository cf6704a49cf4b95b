"""The ways to split a file or an array into parts. `decide/several.py` chooses among them."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mpma_jax.formats.reading.base.file import File
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.part import Parser, Part, Split
from mpma_jax.formats.reading.base.refusal import Refusal
from mpma_jax.formats.reading.base.sheet import Sheet, commonest
from mpma_jax.formats.reading.base.table import Table
from mpma_jax.formats.reading.notations import archives, arrays, documents, sudoku, worksheet
from mpma_jax.formats.reading.notations.detect import json_in, parse_text
from mpma_jax.formats.reading.notations.fields import QUOTED_COMMENT
from mpma_jax.formats.versions import SQUARE_VERSION, check_version

BLANK_ROW = re.compile(r"^ *+[,;\t][,;\t ]*+$", re.M)
_LINES_SAMPLED = 400
_LINE = re.compile(r"^.*$", re.M)
_COMMENT = re.compile(rf"\s*+(?:#|%|//|$|{QUOTED_COMMENT.pattern})")
_NO_CELLS = re.compile(r"[\s,;`~]*+|\s*+-{3}\s*+")  # an empty row, or Markdown's fence or rule
_WORD = re.compile(r"[^\W\d_]{3}")
_RUN_OF_CELLS = re.compile(r"[0-9._*-]{9}")


def _name(source: str, number: int) -> str:
    return f"{source}: square {number}"


def numbered(source: str, parser: Parser, contents: Iterable) -> Iterator[Part]:
    """Yields a part for each content, named by its number."""
    for number, content in enumerate(contents, 1):
        yield Part(_name(source, number), parser, content)


def _lines(text: str) -> Iterator[str]:
    return (found[0] for found in _LINE.finditer(text))


def _is_remark(line: str) -> bool:
    if not _WORD.search(line):
        return False
    fields = sudoku.fields_of(line)
    return not (any(map(sudoku.may_be_a_puzzle, fields)) or archives.is_square_on_a_line(fields))


def _has_cells(line: str) -> bool:
    if archives.is_square_on_a_line(line.split()):
        return True
    return bool(_RUN_OF_CELLS.search(line)) and not _is_remark(line)


def _puzzle_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yields the numbered lines from the first that has cells, without comments."""
    has_begun = False
    for number, line in enumerate(_lines(text), 1):
        if not (_COMMENT.match(line) or _NO_CELLS.fullmatch(line)):
            has_begun = has_begun or _has_cells(line)
            if has_begun:
                yield number, line


def _read_among_remarks(line: str, source: str, hints: Hints) -> Table:
    return sudoku.read_line(line, source, hints).with_notes("skipped the lines of remarks")


def by_line(text: str, source: str) -> Iterator[Part]:
    """Yields a part for each line, apart from comments, a header and remarks."""
    has_remarks = any(_is_remark(line) for _, line in _puzzle_lines(text))
    parser = _read_among_remarks if has_remarks else sudoku.read_line
    for number, line in _puzzle_lines(text):
        if not _is_remark(line):
            yield Part(f"{source}: line {number}", parser, line)


def has_only_puzzles(text: str) -> bool:
    """Returns whether there is a puzzle on every line that is neither a comment nor a remark."""
    lines = (line for line in _lines(text) if not (_COMMENT.match(line) or _is_remark(line)))
    sample = list(itertools.islice(lines, _LINES_SAMPLED))
    return bool(sample) and all(
        any(map(sudoku.is_surely_a_puzzle, sudoku.fields_of(line))) for line in sample
    )


def _blocks(text: str, source: str, is_break: Callable[[str], bool]) -> Iterator[Part]:
    """Yields the blocks between breaks. A single line before a break is a title, and stays."""
    numbers = itertools.count(1)
    block: list[str] = []
    lines_above = own_lines = 0
    has_cells = False
    for index, line in enumerate(_lines(text)):
        if is_break(line) and own_lines > 1 and has_cells:
            yield Part(_name(source, next(numbers)), parse_text, "\n".join(block), lines_above)
            block = []
            lines_above = index
            own_lines = 0
            has_cells = False
        block.append(line)
        if not (is_break(line) or _COMMENT.match(line)):
            own_lines += 1
            has_cells = has_cells or not _NO_CELLS.fullmatch(line)
    if own_lines:
        yield Part(_name(source, next(numbers)), parse_text, "\n".join(block), lines_above)


def by_empty_line(text: str, source: str) -> Iterator[Part]:
    return _blocks(text, source, lambda line: not line.strip(" "))


def by_blank_row(text: str, source: str) -> Iterator[Part]:
    """Splits at a table's blank rows, which still have their separators."""
    return _blocks(text, source, lambda line: not line.strip(" \t,;"))


def _count_fields(line: str) -> int:
    separators = max(map(line.count, ",;\t"))
    return separators + 1 if separators else len(line.split())


def by_title(text: str, source: str) -> Iterator[Part]:
    """Splits at titles, which have words where rows have none, or another number of fields."""
    head = list(itertools.islice(filter(str.strip, _lines(text)), _LINES_SAMPLED))
    rows_have_words = commonest([bool(_WORD.search(line)) for line in head])
    width = commonest([_count_fields(line) for line in head])

    def is_title(line: str) -> bool:
        if line.strip() and _COMMENT.match(line):
            return True
        return bool(_WORD.search(line)) and (not rows_have_words or _count_fields(line) != width)

    return _blocks(text, source, is_title)


def of_stack(content: Any, source: str) -> Split | None:
    """Returns the split of an array, or of nested lists, with three dimensions."""
    if not arrays.is_stack(content):
        return None
    return functools.partial(numbered, source, arrays.parse_object, content)


def _renamed(sheet: Sheet, source: str, hints: Hints) -> Sheet:
    return dataclasses.replace(sheet, source=source)


def _of_numbered_sheets(file: File) -> Split | None:
    """Returns the split of a workbook into the sheets that `--solutions` writes."""
    if isinstance(workbook := file.workbook, Refusal):
        return None
    titles = [title for title in workbook.worksheets if title.startswith("Square ")]
    sheets = [worksheet.read_worksheet(workbook, title) for title in titles]
    return functools.partial(numbered, file.name, _renamed, sheets) if sheets else None


def _of_json(text: str, source: str) -> Split | None:
    document = documents.parse_if_json(text, source)
    if isinstance(document, dict) and isinstance(grids := document.pop("grids", None), list):
        if str(document.get("format")).startswith("mpma"):
            check_version(document, SQUARE_VERSION, source)
        each = [document | {"grid": grid} for grid in grids]
        return functools.partial(numbered, source, documents.read_document, each)
    return of_stack(document, source)


def _rectangles(header: archives.Header, text: str, source: str) -> Iterator[Part]:
    return numbered(source, archives.read_rectangle, archives.rectangles(header, text))


def of_wanless(file: File) -> Split | None:
    """Returns the split of a file in Wanless's format, if it has more than one rectangle."""
    if (text := file.text) is None or not (header := archives.wanless_header(text)):
        return None
    if len(list(itertools.islice(archives.rectangles(header, text), 2))) < 2:
        return None
    return functools.partial(_rectangles, header, text, file.name)


def stated(file: File) -> Split | None:
    """Returns the split of a file whose notation says where each grid ends."""
    if file.is_npy:
        return of_stack(arrays.load_npy(file.data, file.name), file.name)
    if file.is_zip:
        return _of_numbered_sheets(file)
    if file.text is not None and (body := json_in(file.text)):
        return _of_json(body, file.name)
    return of_wanless(file)
