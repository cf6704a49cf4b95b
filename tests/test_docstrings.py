"""`help` explains every parameter of a public function, and what it returns."""

import inspect
import re

import pytest

import mpma_jax
from mpma_jax import functional as mf

FUNCTIONS = [
    each
    for module in (mpma_jax, mf)
    for name in module.__all__
    if inspect.isfunction(each := getattr(module, name))
]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_every_parameter_has_a_line_in_the_docstring(function):
    explained = re.findall(r"^    \**(\w+): \S", inspect.getdoc(function), re.M)
    assert set(inspect.signature(function).parameters) - set(explained) == set()


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_every_docstring_says_what_comes_back(function):
    assert re.search(r"^(Returns|Yields)\b", inspect.getdoc(function), re.M)
