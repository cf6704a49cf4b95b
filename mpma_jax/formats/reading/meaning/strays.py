"""Finds words in a grid that are probably no symbol, and says what each more likely is."""

import collections
import difflib
import itertools
import re

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.refusal import Kind, Offer, Refusal, doubt
from mpma_jax.formats.reading.base.sheet import Flawed
from mpma_jax.formats.reading.base.table import Table, quote
from mpma_jax.problem.tokens import is_blank, is_numeric, whole_number

_ERROR_VALUE = re.compile(r"#(?:DIV/0|NULL|NUM|REF|VALUE|SPILL|CALC)!|#NAME\?|Err:\d{3}|#{4,}")
_UNDECIDED = re.compile(r"t\.?b\.?[acd]\.?|to ?do|\?{2,}", re.IGNORECASE)
_MAYBE_EMPTY = re.compile(r"x+|-+|open|free|vacant|empty|blank|none|nobody|off", re.IGNORECASE)
_TRUTH = ("True", "False")
_NEAR = 0.7  # the likeness at which a word is suggested for another
_VERY_NEAR = 0.85  # that at which it is taken for a misspelling
_MOST_COMPARED = 300
_MOST_SHOWN = 12


def as_marker(word: str) -> Offer:
    return Offer({"empty": word}, "if that marks an empty cell")


def unseen_names(words: set[str], count: int) -> list[str]:
    """Returns names for the symbols that never appear."""
    spare = (name for n in itertools.count(1) if (name := f"new{n}") not in words)
    return list(itertools.islice(spare, max(0, count - len(words))))


def as_symbols(words: set[str], count: int) -> list[Offer]:
    """Returns the offer to take the words for the symbols, if there is room for them all."""
    if len(words) > count:
        return []
    in_order = sorted(words, key=lambda word: (not is_numeric(word), whole_number(word) or 0, word))
    names = ",".join(f'"{x}"' if "," in x else x for x in in_order + unseen_names(words, count))
    return [Offer({"symbols": names}, "if these are the symbols")]


def too_common(table: Table, uses: collections.Counter[str], slack: int = 0) -> list[str]:
    """Returns the tokens that stand more often than a symbol could, by more than `slack`."""
    return [token for token, count in uses.most_common() if count > max(table.shape) + slack]


def find_flaw(table: Table, hints: Hints) -> Refusal | None:
    """Refuses a flawed workbook cell in the grid. Truth values are fine among themselves."""
    if not table.notation.is_spreadsheet:
        return None
    cells = list(itertools.chain(*table.rows))
    has_only_truth = all(cell in _TRUTH or is_blank(cell) for cell in cells)
    for cell in cells:
        if not isinstance(cell, Flawed) or (cell in _TRUTH and has_only_truth):
            continue
        cause = f"{table.source}: {cell.cause}"
        if cell not in _TRUTH and not cell.startswith("#"):
            return Refusal(Kind.BAD_CELL, cause)
        if cell not in (hints.empty, *hints.names):
            return Refusal(Kind.BAD_CELL, cause, (as_marker(str(cell)),))
    return None


def find_non_symbol(table: Table, words: list[str]) -> Refusal | None:
    """Refuses a word such as `TBD` or `#REF!`, which is a symbol only if `--symbols` lists it."""
    has_lower_case = any(word != word.upper() for word in words)
    for word in words:
        if _ERROR_VALUE.fullmatch(word):
            kind = "a spreadsheet's error value"
        elif word in ("TRUE", "FALSE") and has_lower_case:
            kind = "a truth value among other symbols"
        elif _UNDECIDED.fullmatch(word):
            kind = "probably no symbol, unless --symbols lists it"
        else:
            continue
        cause = f"{table.place_of(word)}: {quote(word)} is {kind}"
        return Refusal(Kind.BAD_CELL, cause, (as_marker(word),))
    return None


def _nearest_pair(words: list[str]) -> tuple[str, str] | None:
    """Returns the two words that are spelt most alike, apart from pairs like `Team 1`, `Team 2`."""
    likeness = {
        pair: difflib.SequenceMatcher(None, pair[0][:40], pair[1][:40]).ratio()
        for pair in itertools.combinations(words[:_MOST_COMPARED], 2)
        if len({re.sub(r"\d+|\b\w$", "", word) for word in pair}) == 2
    }
    greatest = max(likeness.values(), default=0)
    nearest = [pair for pair in likeness if likeness[pair] == greatest]
    return nearest[0] if greatest >= _NEAR and len(nearest) == 1 else None


def too_many(table: Table, uses: collections.Counter[str], count: int) -> Refusal:
    """Refuses a grid with too many symbols, and blames one of them if there is a reason to."""
    words = [word for word, _ in uses.most_common()]
    room = f"there are {len(words)} different symbols, but room for {count}"
    if marker := next(iter([*too_common(table, uses), *filter(_MAYBE_EMPTY.fullmatch, words)]), ""):
        return doubt(f"{table.place_of(marker)}: with {quote(marker)} {room}", as_marker(marker))
    offers = [Offer({"symbols": len(words)}, "if all are meant")] if len(words) < count + 3 else []
    if len(words) == count + 1 and (pair := _nearest_pair(words)):
        meant, stray = pair
        question = f"did you mean {quote(meant)}"
        if uses[meant] == uses[stray]:
            question += ", or the reverse"
        cause = f"{table.place_of(stray)}: {quote(stray)}: {question}? As it is, {room}"
        return Refusal(Kind.BAD_CELL, cause, tuple(offers))
    listed = [f"{quote(word)} ({uses[word]})" for word in words[-_MOST_SHOWN:]]
    if len(words) > _MOST_SHOWN:
        listed.insert(0, "...")
    return doubt(f"{table.source}: {room}: {', '.join(listed)}", *offers)


def is_stray(word: str, symbols: list[str]) -> bool:
    """Returns whether a word looks like a typo in a cell, rather than like other text."""
    near = difflib.get_close_matches(word[:40], symbols[:_MOST_COMPARED], 1, _VERY_NEAR)
    return bool(_UNDECIDED.fullmatch(word) or near)


def not_a_symbol(word: str, names: tuple[str, ...]) -> str:
    near = [] if word.isdigit() else difflib.get_close_matches(word[:40], names, 1, _NEAR)
    span = f"the {len(names)} symbols are {names[0]} to {names[-1]}"
    if len(names) == 1:
        span = f"the only symbol is {names[0]}"
    cause = f"symbol {quote(word)} is out of range: {span}"
    return f"{cause}; did you mean {near[0]!r}?" if near else cause
