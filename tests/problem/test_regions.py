"""Boxes, named regions and diagonals. The bounds and counts have their brute force."""

import dataclasses

import jax
import numpy as np
import pytest

from mpma_jax import InputError, Instance, generate_instance, read_instance, solve
from mpma_jax import functional as mf
from mpma_jax.checking.report import audit_report
from mpma_jax.problem.legality import find_faults
from mpma_jax.search import walk
from mpma_jax.search.config import Rules
from mpma_jax.search.phases import WALK
from tests import reference, support

EMPTY = np.zeros((4, 4), int)
QUARTERS = "a a b b\na a b b\nc c d d\nc c d d\n"


@pytest.fixture(scope="module")
def irregular():
    rng = np.random.default_rng(1)
    instance = support.with_regions(rng, support.random_instance(rng, 9, 9, 9, 0.5))
    return dataclasses.replace(instance, grid=instance.grid * (1 - np.eye(9, dtype=int)))


@pytest.mark.parametrize(
    "text",
    [
        QUARTERS,
        QUARTERS.replace(" ", ""),
        "0,0,1,1\n0,0,1,1\n2,2,3,3\n2,2,3,3",
        ",w,x,y,z\np,1,1,2,2\nq,1,1,2,2\nr,3,3,4,4\ns,3,3,4,4",
        "[[7,7,8,8],[7,7,8,8],[9,9,5,5],[9,9,5,5]]",
    ],
)
def test_a_map_in_any_format_is_the_same_problem_as_boxes(text, saved):
    boxed = read_instance(EMPTY, boxes=(2, 2))
    assert read_instance(EMPTY, regions=saved(text)).fingerprint == boxed.fingerprint
    assert boxed.fingerprint != read_instance(EMPTY).fingerprint


@pytest.mark.parametrize("blank", [".", "", "0"])
def test_a_blank_cell_is_in_no_region(blank, saved):
    text = "a,a,_,_\n_,_,_,_\n_,_,b,_\n_,_,_,b".replace("_", blank)
    assert read_instance(EMPTY, regions=saved(text)).layers[0].sizes.tolist() == [2, 2]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"boxes": "2x2"}, "repeated in box 1, at row 1, column 1 and row 2, column 2"),
        ({"diagonals": True}, "repeated in the main diagonal"),
        ({"regions": QUARTERS.split("\n")[:4]}, "repeated in region a"),
        ({"regions": [[1, 2]]}, "regions is 1 x 2, but the grid is 4 x 4"),
        ({"boxes": "3x2"}, "does not tile"),
        ({"boxes": "2"}, "such as 3x3"),
    ],
)
def test_errors_name_the_place(keywords, message):
    with pytest.raises(InputError, match=message):
        read_instance(np.eye(4, dtype=int), **keywords)


def test_sudoku_files_and_puzzles_on_one_line(saved):
    stated = read_instance(saved("2\r\n1\r\n" + "1\t-1\t-1\t-1\t\r\n" + "-1\t-1\t-1\t-1\t\r\n" * 3))
    line = saved("1" + "." * 15)
    assert read_instance(line, boxes="2x2").fingerprint == stated.fingerprint
    assert (read_instance(line).layers, read_instance(line, boxes="2x2").notes) == ((), ())
    assert "--boxes" in read_instance(line).notes[0]


def test_a_lone_hole_can_be_the_optimum():
    regions = [[None, "a"], ["a", None]]
    result = solve(Instance([[1, 2], [0, 1]], "12", regions=regions))
    assert (result.filled, result.upper_bound) == (3, 3)


def test_fitness_and_tabu_moves_follow_the_graph(irregular):
    problem, graph, key = mf.make_problem(irregular), reference.Graph(irregular), jax.random.key(0)
    individual = mf.random_individual(key, problem)
    colours = np.asarray(individual).tolist()
    # Two cells that share a row and a region are in conflict on both lines.
    clashes = sum(
        len(
            reference.places(irregular, *graph.cells[v])
            & reference.places(irregular, *graph.cells[u])
        )
        for v in range(graph.size)
        for u in graph.rivals(colours, v, colours[v])
    )
    assert mf.fitness(problem, individual, phi=1.0) == clashes / 2 > 0
    search = mf.tabu_init(problem, individual)
    for _ in range(200):
        search = mf.tabu_step(key, problem, search, phi=2.0)
    assert find_faults(irregular, mf.to_grid(irregular, search.best)) == []


@pytest.mark.parametrize("form", ["array", "cpu"])
def test_both_walks_stay_legal_and_get_within_a_cell_of_the_optimum(form, irregular):
    operators, keys = support.operators(irregular, form), jax.random.split(jax.random.key(0), 4)
    starts = jax.vmap(mf.random_individual, (0, None))(keys, operators.problem)

    @jax.jit
    def run(operators):
        searches = operators.start(WALK, starts, np.zeros(4, np.int32))
        rules = Rules(300 * walk.ROUND, uphill=0.02)
        return operators.advance(WALK, keys, searches, rules, rules.iterations)[1].best

    grids = [mf.to_grid(irregular, each) for each in run(operators)]
    assert not any(find_faults(irregular, grid) for grid in grids)
    assert max(map(np.count_nonzero, grids)) >= solve(irregular).filled - 1


def test_the_two_sweeps_agree_where_cells_are_in_no_region(irregular):
    array, cpu_form = (
        jax.jit(lambda x: x.neutral_messages(5.0))(support.operators(irregular, form))
        for form in ("array", "cpu")
    )
    count = int(mf.make_problem(irregular).first_candidate[-1])
    np.testing.assert_allclose(cpu_form[:, :count], array[:, :count], rtol=1e-3)


@pytest.mark.slow
def test_the_default_runs_on_the_cpu_forms_and_resumes(tmp_path):
    instance = generate_instance("qwh", 16, 0.35, 1, boxes="4x4")
    options = {"highs": False, "devices": 1, "checkpoint": tmp_path / "run.ckpt"}
    result = solve(instance, plot=tmp_path / "a.png", **options)
    assert (result.complete, result.report["implementation"]) == (True, "cpu")
    assert audit_report(result.report, instance, result.filled)[0] == []
    assert solve(instance, generations=0, **options).complete
    with pytest.raises(InputError, match="another instance"):
        solve(dataclasses.replace(instance, boxes=None), **options)


@pytest.mark.slow
def test_the_paper_runs_on_the_array_form(irregular):
    options = {"pop": 2, "generations": 1, "phase1_moves": 3, "highs": False, "devices": 1}
    report = solve(irregular, preset="paper", **options).report
    assert (report["implementation"], report["found_by"]) == ("array", "search")


@pytest.mark.parametrize("kind", ["qc", "qwh"])
def test_generated_instances_keep_their_regions_and_their_seed(kind):
    first, again, other = (
        generate_instance(kind, 6, 0.4, seed, boxes="2x3", diagonals=True) for seed in (1, 1, 2)
    )
    assert (first.given, len(first.layers)) == (14, 3)
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert kind == "qc" or solve(first).complete


@pytest.mark.parametrize("blank", [".", "", "-", "NA", None, float("nan"), -1, -2, 0])
def test_a_map_is_read_alike_at_every_entry(blank):
    names = [["a", blank, blank, 7.0], *([blank] * 4 for _ in range(2)), ["7", blank, blank, "a"]]
    grid = np.zeros((4, 4), int)
    built, read = Instance(grid, "1234", regions=names), read_instance(grid, regions=names)
    assert built.fingerprint == read.fingerprint
    assert built.layers[0].names == ("region a", "region 7")
    assert solve(built).complete
