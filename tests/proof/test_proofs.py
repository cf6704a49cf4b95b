"""`--proof`, and its checker: against brute force, forgeries and numerical errors."""

import contextlib
import dataclasses
import gzip
import itertools
import random
import subprocess
import sys

import numpy as np
import pytest

from mpma_jax import InputError, Instance, generate_instance, solve, solve_all
from mpma_jax.checking.report import audit_report
from mpma_jax.checking.vipr import check_proof
from mpma_jax.checking.words import BadProof
from mpma_jax.exact.certificate import tighten
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.proof import tree
from mpma_jax.proof.leaves import PackingModel
from tests import reference, support
from tests.exact.test_bounds import loose_lp_instance


def prove(instance, path, workers=1):
    """From a bound that is too high, so that there is always a file."""
    support.messages_of(
        tree.prove, reduce_instance(instance), instance.cells + 1, workers, str(path)
    )


@pytest.fixture(scope="module")
def valid(tmp_path_factory):
    prove(loose_lp_instance(), path := tmp_path_factory.mktemp("proof") / "a.vipr")
    return path.read_text()


def checked(text, tmp_path, instance=None):
    (tmp_path / "b.vipr").write_bytes(text.encode() if isinstance(text, str) else text)
    return check_proof(tmp_path / "b.vipr", instance or loose_lp_instance())


@pytest.mark.parametrize("regions", [False, True])
def test_every_model_is_proven_down_to_its_optimum(regions, tmp_path, monkeypatch):
    monkeypatch.setattr(tree, "_WORTH_KEEPING", 0)
    for number, instance in enumerate(support.small_instances(60, regions)):
        if reduce_instance(instance).num_open:
            prove(instance, path := tmp_path / f"{number}.vipr.gz", 1 + number % 3)
            assert tighten(instance, check_proof(path, instance)) == reference.optimum(instance)


def test_wrong_duals_cost_time_but_give_no_false_bound(tmp_path, monkeypatch):
    rng, repaired_duals = np.random.default_rng(0), PackingModel.repaired_duals

    def with_noise(model, duals, fixings):
        return repaired_duals(
            model, duals + rng.normal(0, 0.3, len(duals)) * (rng.random() < 0.3), fixings
        )

    monkeypatch.setattr(PackingModel, "repaired_duals", with_noise)
    with contextlib.suppress(RuntimeError):  # It may run out of candidates to branch on.
        prove(loose_lp_instance(), tmp_path / "a.vipr")
    assert check_proof(tmp_path / "a.vipr", loose_lp_instance()) >= 6


@pytest.mark.slow
def test_no_changed_proof_of_too_low_a_bound_is_accepted(valid, tmp_path):
    assert (checked(valid, tmp_path), "uns" in valid) == (6, True)
    rng, outcomes = random.Random(0), set()
    lowered = valid.replace("-inf 6", "-inf 5").replace("L 6 OBJ", "L 5 OBJ")
    for text in [valid, lowered] * 600:
        head, tail = text.split("RTP")
        words = tail.split()
        for at in rng.sample(range(len(words)), rng.randint(1, 3)):
            others = ["0", "-1", "5", "1/2", "-1/1", "lin", "G", "L", "", words[at].lstrip("-")]
            words[at] = rng.choice([rng.choice(words), rng.choice(others), f"-{words[at]}"])
        try:
            outcomes.add(min(7, checked(f"{head}RTP {' '.join(words)}", tmp_path)))
        except BadProof:
            outcomes.add(None)
    assert {None, 6} <= outcomes <= {None, 6, 7}


def forged(valid, *steps):
    return f"{valid.split('RTP')[0]}RTP range -inf 0 SOL 0 DER {len(steps)} {' '.join(steps)}"


def test_forgeries_are_rejected_with_the_step_and_the_cause(valid, tmp_path):
    size = int(valid.split("CON")[1].split()[0])
    nothing = [f"a L 0 1 {x} 1 {{ asm }} -1" for x in range(14)]
    total = f"b L 0 OBJ {{ lin 14 {' '.join(f'{size + x} 1' for x in range(14))} }} -1"
    join = f"c L 0 OBJ {{ uns {size + 14} {size} {size + 15} {size + 1} }} -1"
    negated = f"b L 0 OBJ {{ lin 14 {' '.join(f'{x} 1' for x in range(14))} }} -1"
    forgeries = {
        "step 15 of 15.*still rests on the assumption": forged(valid, *nothing, total),
        "step 17 .*do not cover every case": forged(valid, *nothing, total, total, join),
        "step 1 .*wrong sign": forged(valid, negated),
        "has 0/1 of r1c1s1": forged(valid, "b L 0 OBJ { rnd 0 } -1"),
        "the rule 'sol'": forged(valid, "b L 0 OBJ { sol } -1"),
        "too large": forged(valid, f"b L 0 OBJ {{ rnd 2 14 1/{10**14} 15 1/{10**14 + 1} }} -1"),
        "999999999 terms": forged(valid, "b L 0 OBJ { rnd 999999999"),
        "does not show the claim": valid.replace("-inf 6", "-inf 5"),
        "does not show 5": valid.replace("L 6 OBJ", "L 5 OBJ"),
        "step .*cut off": valid[:-5],
        "follows the last step": valid + "more",
        "model is not this instance's": valid.replace("r1c1 L 1", "r1c1 L 0"),
        "too long": gzip.compress(b"9" * (1 << 24)),
        "cut off or damaged": gzip.compress(valid.encode())[:-30],
        "not a VIPR": "1 2\n2 1\n",
    }
    for cause, text in forgeries.items():
        with pytest.raises(BadProof, match=cause):
            checked(text, tmp_path)
    with pytest.raises(BadProof, match="model is not this instance's"):
        checked(valid, tmp_path, dataclasses.replace(loose_lp_instance(), diagonals=True))


def test_the_report_tells_a_checkable_proof_from_a_trusted_one(tmp_path):
    instance = loose_lp_instance()
    report = solve(instance, proof=tmp_path / "a.vipr").report
    assert (report["proof"], report["proof_bound"], report["parameters"]["prove"]) == (
        "vipr",
        6,
        True,
    )
    assert check_proof(tmp_path / "a.vipr", instance) == 6
    assert "NOT checked without --proof" in audit_report(report, instance, 6)[1]
    assert "NOT" not in audit_report(report, instance, 6, 6)[1]
    assert "but it shows 7" in audit_report(report, instance, 6, 7)[0][0]


def test_a_certificate_is_one_leaf_and_a_batch_gets_a_folder(tmp_path):
    grids = [Instance(np.array(x), "12") for x in ([[1, 0], [0, 2]], [[1, 0], [0, 0]])]
    results = solve_all(grids, proof=f"{tmp_path}/")
    for result, path in itertools.zip_longest(list(results), sorted(tmp_path.iterdir())):
        assert check_proof(path, result.instance) == result.filled
        assert b"DER 1\n" in gzip.decompress(path.read_bytes())
    with pytest.raises(InputError, match=r"must end in \.vipr"):
        solve(grids[0], proof=tmp_path / "proof.txt")


def test_a_time_limit_leaves_the_best_finished_proof(tmp_path):
    instance, path = generate_instance("qc", 60, 0.8, 1), tmp_path / "a.vipr"
    report = solve(instance, proof=path, generations=0, time_limit=2).report
    assert check_proof(path, instance) <= report["proof_bound"] == report["upper_bound"]


def test_the_checker_needs_neither_highs_nor_the_prover():
    program = """import sys, mpma_jax.checking.vipr as checker
print([x for x in vars(checker).values() if "proof." in getattr(x, "__module__", "")])
print("highspy" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        "[]",
        "False",
    ]


def test_the_commands_write_and_check_a_proof(tmp_path):
    (puzzle := tmp_path / "puzzle.txt").write_text(
        str(solve(generate_instance("qc", 12, 0.7, 1), target=0))
    )
    flags = f"--instance={puzzle}", f"--proof={tmp_path / 'a.vipr'}"
    support.run("main", *flags, f"--output={tmp_path / 'best.txt'}")
    assert (
        "this square is optimal"
        in support.run("verify", *flags, f"--solution={tmp_path / 'best.txt'}").stdout
    )
    other = support.run("verify", f"--instance={support.ROOT / 'examples' / 'small.txt'}", flags[1])
    assert (other.returncode, "not this instance's" in other.stdout) == (1, True)
