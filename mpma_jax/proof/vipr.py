"""Writes a proof in Cheung, Gleixner and Steffy's VIPR format, version 1.0."""

import itertools
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mpma_jax.exact.certificate import Certificate
from mpma_jax.exact.cover import first_lines
from mpma_jax.problem.reduction import Reduction
from mpma_jax.proof.leaves import SCALE, PackingModel
from mpma_jax.system.files import Path, write_atomically

_GZIP = 31  # zlib's name for that container


class Leaf(NamedTuple):
    """A leaf of a proof: a weight for each line, over a common denominator."""

    weights: np.ndarray
    scale: int = SCALE


class Branch(NamedTuple):
    """An inner node of a proof, which fixes a candidate at 0 and then at 1."""

    candidate: int


def _line_names(model: PackingModel) -> Iterator[str]:
    instance = model.cover.instance
    firsts = first_lines(instance)
    for line, family in zip(
        model.usable, np.searchsorted(firsts, model.usable, "right") - 1, strict=True
    ):
        unit, place = divmod(
            line - firsts[family], len(instance.symbols) if family else instance.grid.shape[1]
        )
        kind = ("r{}c{}", "r{}s{}", "c{}s{}", f"l{family - 2}g{{}}s{{}}")[min(family, 3)]
        yield kind.format(unit + 1, place + 1)


def _problem(model: PackingModel, added: int, steps: int) -> Iterator[str]:
    instance = model.cover.instance
    count = len(model.lines_of)
    names = [f"r{r}c{c}s{s}" for r, c, s in (np.transpose(model.cover.triples) + 1).tolist()]
    yield f"% mpma-jax: at most {added} cells can be added to the {instance.given} that are given\n"
    yield f"VER 1.0\nVAR {count}\n{' '.join(names)}\n"
    yield f"INT {count}\n{' '.join(map(str, range(count)))}\n"
    yield f"OBJ max\n{count} {' '.join(f'{x} 1' for x in range(count))}\n"
    yield f"CON {count + len(model.usable)} {count}\n"
    yield from (f"low_{name} G 0 1 {x} 1\n" for x, name in enumerate(names))
    for name, line in zip(_line_names(model), model.usable, strict=True):
        members = model.cover.members(line).tolist()
        yield f"{name} L 1 {len(members)} {' '.join(f'{x} 1' for x in members)}\n"
    yield f"RTP range -inf {added}\nSOL 0\nDER {steps}\n"


def _combination(model: PackingModel, leaf: Leaf, assumed: dict[int, tuple[int, int]]) -> str:
    """Returns a leaf's sum: the lines, and whatever cancels the surplus of each candidate."""
    surplus = model.surplus(*leaf)
    count = len(model.lines_of)
    sources = np.arange(count + len(leaf.weights))
    for candidate, (value, step) in assumed.items():
        if value or surplus[candidate] < 0:
            sources[candidate] = step
    factors = np.concatenate([-surplus, leaf.weights])
    sources = sources[factors != 0]
    factors = factors[factors != 0]
    common = np.gcd(factors, leaf.scale)  # The format's own checker needs lowest terms.
    terms = np.stack([sources, factors // common, leaf.scale // common], 1)
    return str(len(terms)) + " %d %d/%d" * len(terms) % tuple(terms.ravel().tolist())


def _derivations(model: PackingModel, added: int, nodes: Iterable[Leaf | Branch]) -> Iterator[str]:
    """Yields the steps of a proof. Each branch is followed by its subtree for 0, and then for 1."""
    step = len(model.lines_of) + len(model.usable)
    assumed: dict[int, tuple[int, int]] = {}  # for each candidate on the path, its value and step
    first_halves: list[int] = []
    for node in nodes:
        if isinstance(node, Branch):
            yield f"no{step} L 0 1 {node.candidate} 1 {{ asm }} -1\n"
            yield f"yes{step + 1} G 1 1 {node.candidate} 1 {{ asm }} -1\n"
            assumed[node.candidate] = (0, step)
            step = step + 2
            continue
        yield f"leaf{step} L {added} OBJ {{ rnd {_combination(model, node, assumed)} }} -1\n"
        while assumed:
            candidate, (value, at) = assumed.popitem()
            if not value:
                first_halves.append(step)
                assumed[candidate] = 1, at + 1
                break
            reason = f"uns {first_halves.pop()} {at - 1} {step} {at}"
            yield f"both{(step := step + 1)} L {added} OBJ {{ {reason} }} -1\n"
        step += 1


def _compressed(chunks: Iterable[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(1, wbits=_GZIP)
    yield from map(packer.compress, chunks)
    yield packer.flush()


def write_proof(
    path: Path,
    model: PackingModel,
    added: int,
    nodes: Iterable[Leaf | Branch],
    branches: int,
    pause: Callable[[], object] = lambda: None,
) -> None:
    """Writes the proof that at most `added` cells can be added, from a tree of so many branches."""

    def chunks() -> Iterator[bytes]:
        problem = _problem(model, added, 4 * branches + 1)
        for text in itertools.chain(problem, _derivations(model, added, nodes)):
            pause()
            yield text.encode()

    is_packed = os.fspath(path).lower().endswith(".gz")
    write_atomically(path, _compressed(chunks()) if is_packed else chunks())


def write_certificate(path: Path, reduction: Reduction, certificate: Certificate) -> None:
    """Writes a certificate as a proof that has a single leaf."""
    model = PackingModel(reduction)
    leaf = Leaf(model.weights_of(certificate), certificate.scale)
    write_proof(path, model, model.bound(leaf.weights, (), leaf.scale), [leaf], 0)
