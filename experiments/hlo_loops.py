"""Counts the kernels and the bytes written in each loop of a compiled XLA program."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

_FREE = {"parameter", "get-tuple-element", "tuple", "bitcast", "constant", "opt-barrier"}
_IN_PLACE = {"scatter", "dynamic-update-slice"}
_INSTRUCTION = re.compile(r"^ +(?:ROOT )?%\S+ = (\(.*?\)|\S+) ([a-z-]+)\((.*)$", re.M)
_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", re.M | re.S)


class Loop(NamedTuple):
    """One iteration of a loop, without the loops inside it."""

    trips: int | None  # None if the host must wait to learn whether there is another
    kernels: int
    megabytes: float  # written, apart from updates in place
    inner: tuple["Loop", ...]

    def walk(self) -> Iterator["Loop"]:
        for loop in self.inner:
            yield loop
            yield from loop.walk()

    def launches(self, open_trips: int = 1) -> int:
        """Returns the kernels of all its iterations. A loop without a count makes `open_trips`."""
        each = self.kernels + sum(loop.launches(open_trips) for loop in self.inner)
        return each * (open_trips if self.trips is None else self.trips)


def _megabytes(shape: str) -> float:
    arrays = re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", shape)
    sizes = (math.prod(map(int, re.findall(r"\d+", dimensions))) for _, dimensions in arrays)
    return sum(int(bits or 8) / 8e6 * size for (bits, _), size in zip(arrays, sizes, strict=True))


def loops_of(text: str) -> Loop:
    """Parses `compiled.as_text()`, and returns the program as a loop of one iteration."""
    found = _COMPUTATION.findall(text)
    code = {name: _INSTRUCTION.findall(body) for _, name, body in found}

    def target(attribute: str, rest: str) -> str:
        return rest.partition(f"{attribute}=%")[2].partition(",")[0].strip()

    def flattened(name: str) -> Iterator[tuple[str, str, str]]:
        for shape, kind, rest in code[name]:
            if kind == "call":
                yield from flattened(target("to_apply", rest))
            elif kind not in _FREE:
                yield shape, kind, rest

    def count(name: str, trips: int | None) -> Loop:
        kernels = 0
        megabytes = 0.0
        inner = []
        for shape, kind, rest in flattened(name):
            if kind == "while":
                known = re.search(r'known_trip_count":\{"n":"(\d+)', rest)
                inner.append(count(target("body", rest), int(known[1]) if known else None))
            elif kind == "conditional":
                inner += [count(x, None) for x in re.findall(r"%([\w.-]+)", rest) if x in code]
            else:
                last = [*flattened(target("calls", rest))][-1][1] if kind == "fusion" else kind
                kernels += 1
                megabytes += 0 if last in _IN_PLACE else _megabytes(shape)
        return Loop(trips, kernels, megabytes, tuple(inner))

    return count(next(name for is_entry, name, _ in found if is_entry), 1)
