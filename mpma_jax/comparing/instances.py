"""Reads the instances of a comparison, names them, and applies each variant's rules to them."""

import collections
import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

from mpma_jax.batch.entries import list_entries, open_folders
from mpma_jax.comparing.variants import Flags, Variants, reading_flags
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import SHAPING_OPTIONS, ReadingOptions, read_with, with_regions_loaded
from mpma_jax.generating.instances import generate_instance
from mpma_jax.problem.instance import Instance
from mpma_jax.system.files import is_regular_file
from mpma_jax.system.streams import say_once

_CLASS = re.compile(r"(qc|qwh)-(\d+)-(\d+)(?:x(\d+))?")


def _shaping(flags: Flags) -> ReadingOptions:
    shaping = {name: flags[name] for name in SHAPING_OPTIONS if name in flags}
    return with_regions_loaded(ReadingOptions(**shaping))


def _generated(match: re.Match, reading: Flags) -> Iterator[Instance]:
    if unused := sorted(reading.keys() - set(SHAPING_OPTIONS)):
        say_once(f"warning: --{unused[0]} has no effect on {match[0]}, which is generated")
    if not int(match[4] or 1):
        raise InputError(f"--instances={match[0]}: it asks for no instance")
    for seed in range(1, int(match[4] or 1) + 1):
        yield generate_instance(match[1], int(match[2]), int(match[3]) / 100, seed)


def load_instances(specs: Iterable[str], **reading: Any) -> Iterator[Instance]:
    """Yields the instances of files, folders, names, and classes such as `qc-50-70x10`."""
    options = ReadingOptions(**reading)
    for spec in specs:
        if not os.path.exists(spec) and (match := _CLASS.fullmatch(spec)):
            yield from _generated(match, reading)
            continue
        files = next(open_folders([spec], lambda text: say_once(f"warning: {text}")))
        yield from (entry.read(options) for entry in list_entries(files, options))


def _read(spec: str, reading: Flags, order: int | None) -> list[Instance]:
    """Reads some instances without padding them, unless only their order shows how to read them."""
    if order is None or not (is_regular_file(spec) or os.path.isdir(spec)):
        return list(load_instances([spec], **reading))
    padded = list(load_instances([spec], **reading, order=order))
    with contextlib.suppress(InputError):  # Records are named after the instance as it stands.
        plain = list(load_instances([spec], **reading))
        again = (read_with(each, ReadingOptions(order=order)) for each in plain)
        if [each.fingerprint for each in again] == [each.fingerprint for each in padded]:
            return plain
    return padded


def read_for(specs: Iterable[str], variants: Variants) -> list[Instance]:
    """Reads the instances under the variants' flags for reading, which must be the same for all."""
    first, *others = map(reading_flags, variants.values())
    for other in others:
        if differing := sorted(x for x in first | other if first.get(x) != other.get(x)):
            raise InputError(
                f"--variant: {differing[0]} says how the files are read, and so must be the same "
                "for all variants; put it into --options"
            )
    orders = {flags.get("order") for flags in variants.values()}
    order = orders.pop() if len(orders) == 1 else None
    instances = [each for spec in specs for each in _read(spec, first, order)]
    if not instances:
        raise InputError("--instances is required; --help lists the flags")
    return instances


def name_of(instance: Instance) -> str:
    return re.sub(r"\.[A-Za-z]+($|(?=:))", "", os.path.basename(instance.source)).replace(": ", " ")


def by_name(instances: Iterable[Instance]) -> dict[str, Instance]:
    """Returns each instance once, under its short name, or its whole path if others have that."""
    different: dict[tuple[str, str], Instance] = {}
    for instance in instances:
        different.setdefault((name_of(instance), instance.fingerprint), instance)
    uses = collections.Counter(name for name, _ in different)
    return {x if uses[x] == 1 else each.source: each for (x, _), each in different.items()}


def shaped_for(
    instances: dict[str, Instance], variants: Variants
) -> dict[str, dict[str, Instance]]:
    """Returns each variant's instances, under flags such as `boxes` and `regions`."""
    by_rules: dict[str, dict[str, Instance]] = {}
    shaped = {}
    for variant, flags in variants.items():
        rules = repr([flags.get(name) for name in SHAPING_OPTIONS])
        if rules not in by_rules:
            options = _shaping(flags)
            by_rules[rules] = {name: read_with(each, options) for name, each in instances.items()}
        shaped[variant] = by_rules[rules]
    for name in instances:
        for note in dict.fromkeys(x for own in by_rules.values() for x in own[name].notes):
            say_once(f"note: {instances[name].source}: {note}", key=note)
    return shaped
