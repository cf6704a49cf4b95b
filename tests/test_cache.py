"""The compiled programs on disk."""

import jax
import numpy as np
import pytest

from mpma_jax.engine import cache


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Asks for the program that adds a number, and says whether it had to be compiled."""
    monkeypatch.setenv("MPMA_CACHE_DIR", str(tmp_path))

    def fetch(number):
        made = []

        def compile():
            made.append(jax.jit(lambda x: x + number).lower(np.int32(0)).compile())
            return made[0]

        assert cache.compiled(str(number), jax.devices()[:1], compile)(np.int32(1)) == 1 + number
        return bool(made)

    return fetch


def test_a_cut_off_entry_is_replaced(fetch, tmp_path):
    assert [fetch(1), fetch(1), fetch(2)] == [True, False, True]
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-3])
    assert [fetch(1), fetch(1)] == [True, False]


def test_the_entries_unused_for_longest_make_room(fetch, tmp_path, monkeypatch):
    fetch(1)
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * next(tmp_path.iterdir()).stat().st_size)
    (tmp_path / "notes.txt").write_text("not an entry")
    assert [*map(fetch, (2, 1, 3, 1, 2))] == [True, False, True, False, True]
    assert (tmp_path / "notes.txt").exists()


@pytest.mark.parametrize(
    ("name", "value"),
    [("jax_persistent_cache_min_compile_time_secs", 99), ("jax_enable_compilation_cache", False)],
)
def test_the_users_setting_wins(name, value, fetch):
    before = jax.config.values[name]
    jax.config.update(name, value)
    try:
        assert [fetch(1), fetch(1), jax.config.values[name]] == [True, True, value]
    finally:
        jax.config.update(name, before)
