"""Decides whether 0 is an empty cell. Three callers ask, and each can afford a different answer.

name_numbers     which symbols a grid has   must be right, and so may refuse
likely_markers   which reading is likelier  guesses, before the symbols are known
is_sure_symbol   where a block may be       says no, because 0 may repeat in a legal one
"""

import itertools
from typing import NamedTuple

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.refusal import Offer, Refusal, doubt
from mpma_jax.formats.reading.base.table import Table
from mpma_jax.formats.reading.meaning.coding import encode, repeats
from mpma_jax.formats.reading.meaning.strays import as_symbols
from mpma_jax.problem.instance import numbered_symbols
from mpma_jax.problem.repeats import find_repeats
from mpma_jax.problem.tokens import canonical, is_blank, whole_number

# Up to this order a grid from 1 often lacks its last symbol and has one 0 in each line by chance.
_CHANCE_ORDER = 3
_EITHER_WAY = (
    Offer({"empty": 0}, "if 0 is an empty cell"),
    Offer({"first_symbol": 0}, "if it is a symbol"),
)


class Naming(NamedTuple):
    """The symbols of a grid, in their order."""

    symbols: tuple[str, ...]
    note: str | None = None  # on how they were chosen


def name_numbers(table: Table, tokens: list[str], count: int, marked: set[str]) -> Naming | Refusal:
    """Decides whether numbers count from 0 or from 1. `marked` holds the sure empty markers."""
    values = {whole_number(token) for token in tokens}
    from_zero = numbered_symbols(count, 0)
    from_one = numbered_symbols(count)
    if 0 not in values:
        if count in values or not values:
            return Naming(from_one)
        first = 0 if "-1" in marked else 1
        note = (
            f"neither 0 nor {count} appears, so symbols are taken to count from {first}; "
            f"--first_symbol={1 - first} says otherwise"
        )
        return Naming(numbered_symbols(count, first), note)
    if count in values and not marked:
        return Naming(from_one)
    if repeats(table, "0"):
        if marked and count not in values:
            repeat = next(find_repeats(encode(table, ("0",), None), ("0",), table.labels))
            return doubt(f"{table.source}: {repeat}", *_EITHER_WAY)
        return Naming(from_one)
    zero = table.place_of(next(token for token in tokens if whole_number(token) == 0))
    if count in values:
        cause = f"both 0 and {count} appear, but there are {count} symbols"
        return doubt(f"{zero}: {cause}", *_EITHER_WAY, *as_symbols(set(tokens), count))
    if marked:
        return Naming(from_zero)
    if table.notation.zero_is_empty:
        return Naming(from_one)
    if count > min(table.shape):
        return Naming(from_one, "0 is taken as empty; --first_symbol=0 makes it a symbol")
    cause = f"every line has one 0 and {count} never appears, so this may be a full square from 0"
    if count > _CHANCE_ORDER:
        return doubt(f"{zero}: {cause}", *_EITHER_WAY)
    return Naming(from_one, f"{cause}; 0 is taken as empty, and --first_symbol=0 says otherwise")


def likely_markers(cells: list[list[str]], hints: Hints) -> set[str]:
    """Returns the likely markers of empty cells. A 0 is one if it repeats, or if n is there too."""
    tokens = set(map(canonical, set(itertools.chain(*cells))))
    found = {token for token in tokens if is_blank(token) or token == hints.empty}
    if "0" in tokens and hints.first_symbol != 0:
        lines = itertools.chain(cells, zip(*cells, strict=False))
        has_last = str(hints.num_symbols or len(cells)) in tokens or bool(hints.names)
        if has_last or any(line.count("0") > 1 for line in lines):
            found.add("0")
    return found - {*hints.names}


def is_sure_symbol(token: str, hints: Hints) -> bool:
    """Returns whether a token is neither 0 nor any other marker of an empty cell."""
    return not (is_blank(token) or token == hints.empty or canonical(token) == "0")
