"""The compiled programs on disk."""

import concurrent.futures
import sys

import jax
import numpy as np
import pytest

from mpma_jax.engine.compiling import cache
from mpma_jax.system import machine


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Asks for the program that adds a number, and says whether it had to be compiled."""
    monkeypatch.setenv("MPMA_CACHE_DIR", str(tmp_path))

    def fetch(number):
        made = []

        def compile():
            made.append(jax.jit(lambda x: x + number).lower(np.int32(0)).compile())
            return made[0]

        entry = cache.CachedProgram(str(number), jax.devices()[:1])
        assert (entry.load() or entry.make(compile))(np.int32(1)) == 1 + number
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
    others = [tmp_path / name for name in ("notes.txt", "thumbnail-cache")]
    for path in others:
        path.write_text("not an entry")
    assert [*map(fetch, (2, 1, 3, 1, 2))] == [True, False, True, False, True]
    assert all(path.exists() for path in others)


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


@pytest.mark.parametrize(
    ("name", "value"), [("jax_disable_most_optimizations", True), ("jax_optimization_level", "O0")]
)
def test_a_program_serves_only_the_settings_that_made_it(name, value, fetch):
    before = jax.config.values[name]
    jax.config.update(name, value)
    try:
        assert [fetch(1), fetch(1)] == [True, False]
    finally:
        jax.config.update(name, before)
    assert [fetch(1), fetch(1)] == [True, False]


def test_a_program_serves_only_the_processor_that_made_it(fetch, tmp_path, monkeypatch):
    def compiles_on(model, flags, megahertz):
        text = f"model name\t: {model}\ncpu MHz\t\t: {megahertz}\nflags\t\t: {flags}\n"
        (tmp_path / "cpuinfo").write_text(text)
        return fetch(1)

    monkeypatch.setattr(machine, "_CPU_INFO", tmp_path / "cpuinfo")
    monkeypatch.setattr(cache, "surroundings", cache.surroundings.__wrapped__)
    assert compiles_on("A", "avx2", 2000)
    assert not compiles_on("A", "avx2", 3100)
    assert compiles_on("A", "avx2 sse4a", 2000)
    assert compiles_on("B", "avx2", 2000)


@pytest.mark.parametrize("base", ["", "."])
def test_an_empty_variable_never_means_the_current_folder(base, fetch, tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    monkeypatch.setenv("MPMA_CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", base)
    home = "USERPROFILE" if sys.platform == "win32" else "HOME"
    monkeypatch.setenv(home, str(tmp_path))
    assert [fetch(1), fetch(1)] == [True, False]
    assert len(list((tmp_path / ".cache" / "mpma-jax").iterdir())) == 1
    monkeypatch.setenv(home, "nowhere")
    assert [fetch(1), fetch(1)] == [True, True]
    assert list(here.iterdir()) == []


def test_of_several_that_want_a_program_at_once_only_one_compiles_it(fetch):
    with concurrent.futures.ThreadPoolExecutor(3) as threads:
        assert sum(threads.map(fetch, [1, 1, 1])) == 1
