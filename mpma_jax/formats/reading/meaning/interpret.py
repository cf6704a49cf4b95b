"""Turns a table into the instance that it holds."""

import collections
import dataclasses
import itertools

import numpy as np

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.refusal import Kind, Offer, Refusal, caught, doubt, unreadable
from mpma_jax.formats.reading.base.sheet import Merged
from mpma_jax.formats.reading.base.table import Table, quote
from mpma_jax.formats.reading.meaning.choices import Choice, find_bracketed, find_choices, names_in
from mpma_jax.formats.reading.meaning.coding import EMPTY, UNKNOWN, coder, count_tokens, laid_out
from mpma_jax.formats.reading.meaning.naming import name_symbols
from mpma_jax.formats.reading.meaning.strays import (
    as_marker,
    as_symbols,
    find_flaw,
    not_a_symbol,
    too_common,
)
from mpma_jax.formats.reading.meaning.zeros import is_sure_symbol
from mpma_jax.plurals import counted
from mpma_jax.problem.instance import MAX_ORDER, Instance
from mpma_jax.problem.tokens import canonical, is_blank, whole_number


def _not_a_square(table: Table, hints: Hints) -> Refusal:
    rows, columns = table.shape
    order = max(table.shape)
    cells = set(itertools.chain(*table.rows))
    names = names_in(cells, find_choices(cells, hints, order))
    tokens = {canonical(name) for name in names if not is_blank(name)} - {"0"}
    count = max(order, len(tokens), *(whole_number(x) or 0 for x in tokens))
    return doubt(
        f"{table.source}: {counted(rows, 'row')} and {counted(columns, 'column')} is not a square",
        Offer({"symbols": count}, "(or more) to fill it as it is"),
        Offer({"order": order}, "to grow it into one"),
    )


def _allowed(
    table: Table, names: tuple[str, ...], choices: dict[str, Choice]
) -> np.ndarray | Refusal | None:
    """Returns [rows, columns, symbols] booleans that say what each cell allows."""
    if not choices:
        return table.allowed
    code_of = coder(names, None)
    masks = {}
    for token, choice in choices.items():
        listed = choice.names[:MAX_ORDER] or [token]
        for name in listed:
            if code_of(name) in (EMPTY, UNKNOWN):
                return unreadable(f"{table.place_of(token)}: {not_a_symbol(name, names)}")
        codes = [code_of(name) for name in listed]
        masks[token] = np.isin(np.arange(1, len(names) + 1), codes, invert=choice.is_negated)
    anything = np.ones(len(names), bool)
    return np.array([[masks.get(token, anything) for token in row] for row in table.rows])


def _unknown_token(table: Table, grid: np.ndarray, names: tuple[str, ...]) -> Refusal:
    row, column = np.argwhere(grid == UNKNOWN)[0]
    token = table.rows[row][column]
    number = whole_number(token)
    offer = as_marker(token) if number is None else Offer({"symbols": number}, "if it is meant")
    unknown = {canonical(table.rows[r][c]) for r, c in np.argwhere(grid == UNKNOWN)}
    known = {names[code - 1] for code in grid[grid > EMPTY]}
    as_codes = as_symbols(unknown | known, len(names)) if len(unknown) >= len(known) else []
    return doubt(f"{table.place(row, column)}: {not_a_symbol(token, names)}", *as_codes, offer)


def _unusual_marker(table: Table, tokens: collections.Counter[str], hints: Hints) -> str | None:
    """Returns a character such as `x` that is too common for a symbol, if no other marks a hole."""
    for token in too_common(table, tokens, slack=max(table.shape))[:1]:
        is_character = len(token) == 1 and not token.isdigit() and token not in hints.names
        if is_character and len(tokens) > 1 and all(is_sure_symbol(x, hints) for x in tokens):
            return token
    return None


def _default_marker(table: Table, names: tuple[str, ...], has_choices: bool) -> str:
    """Returns the marker of empty cells for a grid that shows none."""
    if has_choices and table.notation.leaves_cells_blank:
        return ""
    return next(marker for marker in ("0", "-1", ".", "") if marker not in names)


def _note_on_similar_names(names: tuple[str, ...], used_codes: set[int]) -> str | None:
    """Returns a note on two symbols that look alike, such as `A` and `a`, or `Bo?` and `Bo`."""
    used = {name for code, name in enumerate(names, 1) if code in used_codes}
    for name in sorted(used):
        for other in (name.lower(), name.strip("?!*(). ")):
            if other != name and other in used:
                return f"{name!r} and {other!r} are taken as different symbols"
    return None


def interpret(table: Table, hints: Hints) -> Instance | Refusal:
    """Returns the table's instance, with notes on its meaning but without the table's own notes."""
    rows, columns = table.shape
    count = hints.num_symbols or table.declared.num_symbols
    if count is None and rows != columns:
        return _not_a_square(table, hints)
    count = count or rows
    if flaw := find_flaw(table, hints):
        if not any(isinstance(cell, Merged) for cell in itertools.chain(*table.rows)):
            return flaw
        # Merged cells, such as a button, are the cause only if the rest is a legal grid.
        unmerged = [["" if isinstance(x, Merged) else x for x in row] for row in table.rows]
        rest = interpret(dataclasses.replace(table, rows=unmerged), hints)
        return rest if isinstance(rest, Refusal) else flaw

    empty = table.declared.empty if hints.empty is None else hints.empty
    tokens = count_tokens(table)
    marker_note = None
    if empty is None and (empty := _unusual_marker(table, tokens, hints)):
        marker_note = f"{empty!r} is too common for a symbol, and is taken as empty"
    choices = find_choices(tokens, hints, count)
    uses = collections.Counter(names_in(tokens.elements(), choices)) if choices else tokens
    naming = name_symbols(table, hints, count, empty, uses)
    if bracketed := find_bracketed(tokens, choices, isinstance(naming, Refusal)):
        cause = "lists choices in brackets, which is not read; write them as a/b, under --choices"
        return Refusal(Kind.BAD_CELL, f"{table.place_of(bracketed)}: {quote(bracketed)} {cause}")
    if isinstance(naming, Refusal):
        return naming
    names = naming.symbols
    if hints.empty in names:
        return unreadable(f"--empty={hints.empty}: that is also a symbol of {table.source}")

    allowed = _allowed(table, names, choices)
    if isinstance(allowed, Refusal):
        return allowed
    code_of = coder(names, empty)
    codes = {token: EMPTY if token in choices else code_of(token) for token in tokens}
    grid = laid_out(table, codes)
    if UNKNOWN in codes.values():
        return _unknown_token(table, grid, names)

    markers = [x for x, _ in tokens.most_common() if codes[x] == EMPTY and x not in choices]
    if markers:
        empty = canonical(markers[0])
    elif empty is None:
        empty = _default_marker(table, names, bool(choices))
    notes = (marker_note, naming.note, _note_on_similar_names(names, set(codes.values())))
    instance = caught(
        Instance,
        grid,
        names,
        empty,
        allowed,
        source=table.source,
        format=table.notation.name,
        notes=tuple(note for note in notes if note),
        labels=table.labels,
        boxes=table.boxes,
        on_one_line=table.notation.is_one_line,
    )
    if isinstance(instance, Instance):
        return instance
    common = (token for token in too_common(table, tokens, slack=1) if codes[token] != EMPTY)
    return doubt(instance.cause, *(as_marker(names[codes[token] - 1]) for token in common))
