"""A part is anything that may hold one grid: a file, an object, or a piece of a collection."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.refusal import Refusal, caught
from mpma_jax.formats.reading.base.sheet import Sheet
from mpma_jax.formats.reading.base.table import Table

Parsed = Table | Sheet | Refusal
Parser = Callable[[Any, str, Hints], Parsed]  # of the content and its name; it may also raise


class Part(NamedTuple):
    """Some content with the parser for it. It can be sent to another process, and read there."""

    source: str
    parser: Parser
    content: Any
    lines_above: int | None = None  # in its file, for a block of text

    def parse(self, hints: Hints) -> Parsed:
        return caught(self.parser, self.content, self.source, hints)


Split = Callable[[], Iterator[Part]]  # Each call starts again, so that no list of parts is kept.
