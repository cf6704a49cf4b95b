"""Reads the contenders of a comparison, and the solver's flags for each, from the command line."""

import dataclasses
import json
import re
from collections.abc import Iterable
from typing import Any

from mpma_jax.engine.user.names import is_unfinished
from mpma_jax.engine.user.operator import SIGNATURES
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import SHAPING_OPTIONS, ReadingOptions
from mpma_jax.keywords import from_keywords
from mpma_jax.run.options import Options

Flags = dict[str, Any]  # keywords of `solve`
Variants = dict[str, Flags]  # under each contender's name

_KINDS = {field.name: field.metadata["kind"] for field in dataclasses.fields(Options)}
_SWITCHES = {name: (name, True) for name, kind in _KINDS.items() if kind is bool}
_SWITCHES |= {f"no{name}": (name, False) for name in list(_SWITCHES)}
# Any other comma is part of a value, as in `symbols=a,b,c`.
_NEXT_FLAG = re.compile(rf",(?=\s*(?:--)?(?:\w+=|(?:{'|'.join(_SWITCHES)})(?:,|$)))")
_READING = [field.name for field in dataclasses.fields(ReadingOptions)]
_OF_ONE_RUN = ("initial", "checkpoint", "plot", "coordinator", "num_processes", "process_id")


def _flag(entry: str) -> tuple[str, Any]:
    name, has_value, text = entry.strip().removeprefix("--").partition("=")
    if not has_value and name in _SWITCHES:
        return _SWITCHES[name]
    if not has_value:
        raise InputError(f"expected key=value, but found {entry!r}")
    try:
        return name, json.loads(text.lower() if name in _SWITCHES else text)
    except ValueError:
        return name, text


def _entries(text: str) -> list[str]:
    """Splits some flags at their commas, but not within the brackets of an operator."""
    entries: list[str] = []
    for piece in _NEXT_FLAG.split(text):
        name, _, value = (entries or [""])[-1].strip().removeprefix("--").partition("=")
        if name in SIGNATURES and is_unfinished(value):
            piece = f"{entries.pop()},{piece}"
        entries.append(piece)
    return entries


def parse_flags(entries: Iterable[str], place: str) -> Flags:
    """Returns the keywords that some `key=value` entries give. `place` starts any error."""
    text = ",".join(entries)
    try:
        options = dict(map(_flag, _entries(text))) if text else {}
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if refused := [name for name in _OF_ONE_RUN if name in options]:
        raise InputError(f"{place}: {refused[0]} is for a single run, and not for the runner")
    return options


def check_options(options: Flags, place: str) -> None:
    """Refuses a flag that the solver does not have, or a value that it does not take."""
    try:
        from_keywords(Options, options, "solve")
    except (TypeError, InputError) as error:
        raise InputError(f"{place}: {error}") from None


def parse_variants(texts: Iterable[str], common: Flags, taken: Iterable[str]) -> Variants:
    """Returns the variants that `NAME:key=value,...` texts give, each on top of the common flags.

    A comparison is of the search, so the exact solvers are off unless a flag asks for them.
    """
    variants: Variants = {}
    for text in texts:
        place = f"--variant={text}"
        name, _, flags = text.partition(":")
        has_flags = "=" in flags.partition("(")[0]
        lacks_name = "=" in name and name.partition("=")[0] in _KINDS and not has_flags
        if lacks_name or not name.strip():
            raise InputError(f"{place}: expected NAME:key=value,key=value")
        if name in (*variants, *taken):
            raise InputError(f"{place}: there is already a variant called {name}")
        own = parse_flags([flags], place)
        if "seed" in own:
            raise InputError(f"{place}: every variant gets the same seeds, which --seeds counts")
        variants[name] = without_exact_solvers(common | own)
        check_options(variants[name], place)
    return variants


def without_exact_solvers(options: Flags) -> Flags:
    """Returns the options with the exact solvers off, unless they set or need them."""
    needs_them = any(options.get(name) for name in ("prove", "proof", "explain"))
    return options if needs_them else {"highs": False} | options


def reading_flags(flags: Flags) -> Flags:
    """Returns the flags that say how a file is read, without those that add rules to it."""
    return {x: flags[x] for x in _READING if x in flags and x not in SHAPING_OPTIONS}


def solving_flags(flags: Flags) -> Flags:
    """Returns the flags that are left for an instance that has been read and shaped."""
    return {name: value for name, value in flags.items() if name not in _READING}


def as_text(flags: Flags) -> str:
    """Returns some flags as they would be typed."""

    def typed(name: str, value: Any) -> str:
        if name in _SWITCHES:
            return f"--{name}" if value else f"--no{name}"
        return f"--{name}={value}"

    return " ".join(typed(name, value) for name, value in flags.items() if value is not None)
