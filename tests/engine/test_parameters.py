"""The parameters of a user's function, from a flag or from `functools.partial`."""

import functools

import jax
import jax.numpy as jnp
import pytest

from mpma_jax import InputError, solve
from mpma_jax import functional as mf
from mpma_jax.engine.compiling import devices
from mpma_jax.engine.settings.options import SearchOptions
from tests import support
from tests.engine.test_user_operators import ALONE, mixing, population_in, prepared


def mix(key, problem, first, second, rate=0.1, share=1.0):
    cells = jnp.arange(len(first)) < int(share * len(first))
    return jnp.where(cells & jax.random.bernoulli(key, rate, first.shape), second, first)


def config_of(function, **parameters):
    return mf.make_config(
        support.hard_instance(), crossover=functools.partial(function, **parameters)
    )


def test_a_second_value_of_a_float_compiles_nothing_and_is_obeyed(tmp_path):
    def population(name, crossover):
        solve(support.hard_instance(), crossover=crossover, checkpoint=tmp_path / name, **ALONE)
        return population_in(tmp_path / name).tolist()

    before = population("a", f"{__name__}:mix(rate=0.1)")
    programs = set(devices._COMPILATIONS)
    after = population("b", f"{__name__}:mix(rate=0.5)")
    assert set(devices._COMPILATIONS) == programs
    assert before != after == population("c", mixing(0.5))


def test_a_float_that_must_be_a_constant_stays_one_and_the_others_are_traced():
    def structure(**parameters):
        return jax.tree.structure(config_of(mix, **parameters))

    assert structure(rate=0.1, share=0.5) == structure(rate=0.2, share=0.5)
    assert structure(rate=0.1, share=0.5) != structure(rate=0.1, share=0.6)


def test_a_function_that_asks_for_a_type_gets_a_python_float():
    def cross(key, problem, first, second, rate):
        return first if isinstance(rate, float) else None

    assert config_of(cross, rate=0.5).user_rates == {"crossover": {}}


def test_a_checkpoint_refuses_another_value(tmp_path):
    prepared(crossover=functools.partial(mix, rate=0.1), checkpoint=tmp_path / "c")
    with pytest.raises(InputError, match="then computed something else"):
        prepared(crossover=functools.partial(mix, rate=0.2), checkpoint=tmp_path / "c")


@pytest.mark.parametrize(
    ("text", "path", "parameters"),
    [
        ("ops.py:f(rate=0.3,rows=4)", "ops.py", {"rate": 0.3, "rows": 4}),
        (
            "a (1)/ops.py:f( to='x:y(z)', by=(-1, None) )",
            "a (1)/ops.py",
            {"to": "x:y(z)", "by": (-1, None)},
        ),
        ("run:a(1)/ops.py:f", "run:a(1)/ops.py", {}),
        ("C:\\ops.py:f()", "C:\\ops.py", {}),
    ],
)
def test_parameters_are_python_literals(text, path, parameters):
    operator = SearchOptions(crossover=text).crossover
    assert (operator.name, operator.path, operator.parameters) == (text, path, parameters)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ops.py:f(rate=open('made', 'w'))", "rate must be a Python literal"),
        ("ops.py:f(rate=1/3)", "rate must be a Python literal"),
        ("ops.py:f(rate=1)(open('made', 'w'))", "expected NAME=VALUE"),
        ("ops.py:f(0.3)", "expected NAME=VALUE"),
        ("ops.py:f(**{})", "expected NAME=VALUE"),
        ("ops.py:f(rate=0.3", "expected NAME=VALUE"),
        ("ops.py:f(rate=1,rate=2)", "rate is given twice"),
        ("aux(beta=3)", "its settings are flags"),
        (f"{__name__}:mix(rat=0.3)", "unexpected keyword argument 'rat'"),
    ],
)
def test_any_other_text_is_refused_and_never_run(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        prepared(crossover=text)
    assert not any(tmp_path.iterdir())
