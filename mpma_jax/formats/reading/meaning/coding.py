"""Numbers a table's cells, once the symbols have their names."""

import collections
import itertools
from collections.abc import Callable

import numpy as np

from mpma_jax.formats.reading.base.table import Table
from mpma_jax.problem.tokens import canonical, is_blank

EMPTY = 0
UNKNOWN = -1


def coder(names: tuple[str, ...], empty: str | None) -> Callable[[str], int]:
    """Returns a function from a token to k for `names[k - 1]`, or else to `EMPTY` or `UNKNOWN`."""
    exact = {name: code for code, name in enumerate(names, 1)}
    loose = {canonical(name): code for name, code in exact.items()}
    markers = {"0"} if empty is None else {"0", canonical(empty)}

    def code_of(token: str) -> int:
        if code := exact.get(token) or loose.get(canonical(token)):
            return code
        return EMPTY if is_blank(token) or canonical(token) in markers else UNKNOWN

    return code_of


def count_tokens(table: Table) -> collections.Counter[str]:
    if table.numbers is None:
        return collections.Counter(itertools.chain(*table.rows))
    counts = np.bincount(table.numbers.ravel() + 1).tolist()
    return collections.Counter({str(number): n for number, n in enumerate(counts, -1) if n})


def laid_out(table: Table, codes: dict[str, int]) -> np.ndarray:
    """Returns the table as a [rows, columns] array of each token's code."""
    if table.numbers is not None:
        by_number = [codes.get(str(x), UNKNOWN) for x in range(-1, table.numbers.max() + 1)]
        return np.array(by_number, np.int32)[table.numbers + 1]
    cells = map(codes.__getitem__, itertools.chain(*table.rows))
    return np.fromiter(cells, np.int32).reshape(table.shape)


def encode(table: Table, names: tuple[str, ...], empty: str | None) -> np.ndarray:
    code_of = coder(names, empty)
    return laid_out(table, {token: code_of(token) for token in set(itertools.chain(*table.rows))})


def repeats(table: Table, name: str) -> bool:
    """Returns whether a token stands twice in a row or a column, as no symbol can."""
    holds = encode(table, (name,), None) == 1
    return bool(max(holds.sum(0).max(), holds.sum(1).max()) > 1)
