"""A name in the package means one thing, and `help` explains every parameter."""

import ast
import collections
import inspect
import re

import pytest

import mpma_jax
from mpma_jax import functional as mf
from tests import support

FUNCTIONS = [
    each
    for module in (mpma_jax, mf)
    for name in module.__all__
    if inspect.isfunction(each := getattr(module, name))
]


def test_no_two_classes_share_a_name():
    trees = [ast.parse(x.read_text("utf-8")) for x in support.ROOT.glob("mpma_jax/**/*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    uses = collections.Counter(node.name.lstrip("_") for node in nodes)
    assert [name for name, count in uses.items() if count > 1] == []


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_every_parameter_has_a_line_in_the_docstring(function):
    explained = re.findall(r"^    \**(\w+): \S", inspect.getdoc(function), re.M)
    assert set(inspect.signature(function).parameters) - set(explained) == set()
