"""Decides which of a table's tokens are symbols, and in what order."""

import collections
import string

import numpy as np

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.refusal import Offer, Refusal, doubt
from mpma_jax.formats.reading.base.table import Table, quote
from mpma_jax.formats.reading.meaning.coding import repeats
from mpma_jax.formats.reading.meaning.strays import (
    as_marker,
    as_symbols,
    find_non_symbol,
    too_common,
    too_many,
    unseen_names,
)
from mpma_jax.formats.reading.meaning.zeros import Naming, name_numbers
from mpma_jax.problem.instance import numbered_symbols
from mpma_jax.problem.repeats import find_repeats
from mpma_jax.problem.tokens import (
    BLANK_WORDS,
    as_seen,
    canonical,
    is_blank,
    is_fraction,
    is_numeric,
    whole_number,
)

_ALPHABETS = (
    string.ascii_uppercase + string.ascii_lowercase,
    string.ascii_lowercase + string.ascii_uppercase,
    string.digits[1:] + string.ascii_uppercase,
    string.digits[1:] + string.ascii_lowercase,
    string.digits + string.ascii_uppercase,
    string.digits + string.ascii_lowercase,
)
Uses = collections.Counter[str]  # how often each token stands, in the order of first use


def _negative(table: Table, token: str, count: int) -> Refusal:
    cause = f"{token} is negative, but symbols count from 0 or 1"
    unsigned = np.array([[abs(whole_number(each) or 0) for each in row] for row in table.rows])
    if repeat := next(find_repeats(unsigned, numbered_symbols(count), table.labels), None):
        cause += f"; and without the signs, {repeat}"
    return doubt(f"{table.place_of(token)}: {cause}", as_marker(token))


def _find_alphabet(
    table: Table, uses: Uses, words: set[str], count: int, first: int | None
) -> str | None:
    """Returns the `count` characters that the words are among, if they start an alphabet."""
    zero_repeats = "0" in uses and repeats(table, "0")
    for alphabet in (whole[:count] for whole in _ALPHABETS):
        if len(alphabet) < count or not words <= set(alphabet):
            continue
        if alphabet[0].isdigit() and first is not None:
            fits = alphabet[0] == str(first)
        elif alphabet[0] == "1":
            fits = "0" not in uses or zero_repeats or alphabet[-1] in words
        else:
            fits = alphabet[0] != "0" or not zero_repeats
        if fits:
            return alphabet
    return None


def _find_misfit(table: Table, uses: Uses, words: set[str], count: int) -> Refusal | None:
    """Refuses a number among words, a word among numbers, or one word in two spellings."""
    if numbers := {word for word in words if whole_number(word) is not None}:
        odd = min(numbers, words - numbers, key=lambda kind: sum(uses[word] for word in kind))
        if odd is numbers and all(map(is_fraction, words - numbers)):
            return None  # such as the doses 0.5, 1 and 1.5
        token = next(token for token in uses if token in odd)
        usual = "words" if odd is numbers else "whole numbers"
        cause = f"{table.place_of(token)}: {quote(token)} is out of place in a grid of {usual}"
        return doubt(cause, as_marker(token), *as_symbols(words, count))
    spellings: dict[str, str] = {}
    for word in (token for token in uses if token in words and len(token) > 1):
        if (earlier := spellings.setdefault(word.casefold(), word)) != word:
            cause = f"{quote(word)} and {quote(earlier)} differ only in case, so spell them alike"
            return doubt(f"{table.place_of(word)}: {cause}", *as_symbols(words, count))
    return None


def _name_words(table: Table, uses: Uses, count: int, first: int | None) -> Naming | Refusal:
    """Orders letters or words, and names the symbols that never appear."""
    words = {token for token in uses if canonical(token) != "0"}
    if alphabet := _find_alphabet(table, uses, words, count, first):
        return Naming(tuple(alphabet))
    if refusal := find_non_symbol(table, list(uses)) or _find_misfit(table, uses, words, count):
        return refusal
    if len(words) > count:
        return too_many(table, Uses({word: uses[word] for word in uses if word in words}), count)
    if not (unseen := unseen_names(words, count)):
        return Naming(tuple(sorted(words)))
    note = f"symbols that never appear are called {', '.join(unseen)}; --symbols=A,B,... names them"
    return Naming((*sorted(words), *unseen), note)


def _find_markers(table: Table, uses: Uses, empty: str | None, count: int) -> set[str] | Refusal:
    """Returns the tokens that mark empty cells, or asks if `None` or `NA` may be a symbol."""
    marked = {token for token in uses if is_blank(token) or canonical(token) == empty}
    doubtful = marked & BLANK_WORDS - {empty, table.missing}
    words = set(uses) - marked
    if not doubtful or len(marked) < 2 or (words and all(map(is_numeric, words))):
        return marked
    if table.missing == "":  # Real missing values stand beside them.
        return marked - doubtful
    for word in sorted(doubtful):
        if len(words) < count and not repeats(table, word):
            cause = f"{quote(word)} stands beside other empty cells, so it may be a symbol"
            offers = as_marker(word), *as_symbols({*words, word}, count)
            return doubt(f"{table.place_of(word)}: {cause}", *offers)
    return marked


def _doubt_about_zero(table: Table, uses: Uses, count: int) -> Refusal | None:
    """Asks about a 0 that is not among the symbols, in a grid whose empty cells are written apart.

    A file has one way of writing an empty cell, so this 0 may be a dose or a control. It is sure
    to be empty only if it repeats in a line, and also is too common or has no room as a symbol.
    """
    zeros = Uses({token: uses[token] for token in uses if canonical(token) == "0"})
    if not zeros or (repeats(table, "0") and (too_common(table, zeros) or len(uses) > count)):
        return None
    cause = "0 stands beside other empty cells, so it may be a symbol"
    offers = as_symbols(set(uses), count) or [Offer({"symbols": len(uses)}, "if all are meant")]
    return doubt(f"{table.place_of(min(zeros))}: {cause}", *offers, as_marker("0"))


def _join_spellings(tokens: Uses) -> Uses:
    """Counts all spellings of the same text under the commonest of them."""
    uses = Uses()
    spellings: dict[str, str] = {}
    for token, _ in tokens.most_common():
        spellings.setdefault(as_seen(token), token)
    for token, count in tokens.items():
        uses[spellings[as_seen(token)]] += count
    return uses


def name_symbols(
    table: Table, hints: Hints, count: int, empty: str | None, tokens: Uses
) -> Naming | Refusal:
    """Names the symbols as the user says, or else as the file says, or else as the tokens show."""
    if hints.names:
        return Naming(hints.names)
    if table.declared.names and count == table.declared.num_symbols:
        return Naming(table.declared.names)
    uses = _join_spellings(tokens)
    empty = None if empty is None else canonical(empty)
    marked = _find_markers(table, uses, empty, count)
    if isinstance(marked, Refusal):
        return marked
    for token in marked:
        del uses[token]
    first = hints.first_symbol
    if first is None:
        first = 1 if empty == "0" else table.declared.first_symbol
    if any(whole_number(token) is None for token in uses):
        naming = _name_words(table, uses, count, hints.first_symbol)
    elif negative := next((token for token in uses if canonical(token).startswith("-")), None):
        return _negative(table, negative, count)
    elif first is not None:
        return Naming(numbered_symbols(count, first))
    else:
        naming = name_numbers(table, list(uses), count, {canonical(token) for token in marked})
    if isinstance(naming, Refusal) or "0" in naming.symbols or not marked or first == 1:
        return naming
    return _doubt_about_zero(table, uses, count) or naming
