"""Parses cells that list the symbols that they allow, as in `Ann/Bo`, `1245` or `not Ann/Bo`."""

import collections
import re
import string
from collections.abc import Collection, Iterable
from typing import NamedTuple

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.problem.tokens import as_seen, canonical, is_blank, is_numeric

_COMMA = re.compile(r", |,(?![0-9])")  # but not a decimal one
_BRACKETED = re.compile(r"[\[{(][^\[\]{}()]*+[\]})]")
_NOT = re.compile(r"not ", re.IGNORECASE)


class Choice(NamedTuple):
    names: list[str]
    is_negated: bool


def _are_characters(names: set[str], hints: Hints, count: int) -> bool:
    """Returns whether each symbol is one character, so that a list needs no slashes."""
    if hints.names:
        return all(len(name) == 1 for name in hints.names)
    if all(map(is_numeric, names)):
        return count <= (10 if hints.first_symbol == 0 else 9)
    letters = string.ascii_uppercase
    alphabets = letters[:count], (string.digits + letters)[: count + 1]
    return any({*"".join(names)} <= {*spelt} for x in alphabets for spelt in (x, x.lower()))


def _with_commas_as_slashes(choices: dict[str, Choice]) -> dict[str, Choice]:
    """Splits `Bo, Cy` if one of the two stands elsewhere too. `Lee, Pia` may be one name."""
    names = {name for each in choices.values() for name in each.names}
    pieces = collections.Counter(piece for name in names for piece in _COMMA.split(name))

    def split(name: str) -> list[str]:
        own = _COMMA.split(name)
        return own if any(pieces[piece] > 1 for piece in own) else [name]

    return {
        token: each._replace(names=[piece for name in each.names for piece in split(name)])
        for token, each in choices.items()
    }


def find_choices(tokens: Iterable[str], hints: Hints, count: int) -> dict[str, Choice]:
    """Returns the tokens that are lists, with what each lists, in a grid on `count` symbols."""
    if not hints.choices:
        return {}
    whole = {*map(canonical, hints.names), canonical(hints.empty or "")}
    choices = {}
    for token in tokens:
        if not (is_blank(token) or canonical(token) in whole):
            negation = _NOT.match(text := as_seen(token))
            names = re.split(r" ?/ ?", text[negation.end() :] if negation else text)
            choices[token] = Choice([x.removesuffix(".0") for x in names], bool(negation))
    choices = _with_commas_as_slashes(choices)
    if _are_characters({name for each in choices.values() for name in each.names}, hints, count):
        choices = {x: each._replace(names=[*"".join(each.names)]) for x, each in choices.items()}
    return {x: each for x, each in choices.items() if each.is_negated or len(each.names) > 1}


def find_bracketed(tokens: Collection[str], lists: Collection[str], is_refused: bool) -> str | None:
    """Returns a cell such as `[1, 3]`, if it was split or, in a refused grid, lists other cells."""
    for token in filter(_BRACKETED.fullmatch, tokens):
        if token in lists or (is_refused and any(x in tokens for x in re.findall(r"\w+", token))):
            return token
    return None


def names_in(tokens: Iterable[str], choices: dict[str, Choice]) -> Iterable[str]:
    """Returns the tokens, with each list replaced by its names."""
    if not choices:
        return tokens
    return (name for x in tokens for name in (choices[x].names if x in choices else [x]))
