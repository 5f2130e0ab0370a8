import itertools
import random

import pytest
from harness_helpers import TOY

from vi_bench.core.run_keys import LATER_KEYS
from vi_bench.runner.planning import catalog
from vi_bench.runner.planning.sweep import plan

BLOCKS = """
question: Who wins?
algorithm: halving
seed: range(2)
tol: 1e-4
blocks:
  - problem: shifted
    problem.n: [2, 4]
  - problem: [unruly, careless]
    algorithm:  [halving]
    problem.fault: nan
    seed: 7
"""


def names(experiment=None, *overrides):
    return [cell.name for cell in plan(experiment, list(overrides)).cells]


def keys(*overrides):
    return {cell.key for cell in plan(None, list(overrides)).cells}


def test_a_sweep_is_the_product_of_its_axes(workspace):
    cells = plan(None, [*TOY, "problem.n=2,5", "algorithm.step=choice(0.1,1)", "seed=range(1,6,2)"]).cells
    found = [(cell.problem.settings["n"], cell.algorithm.settings["step"], cell.seed) for cell in cells]
    assert sorted(found) == sorted(itertools.product([2, 5], [0.1, 1.0], [1, 3, 5]))
    assert cells[0].problem.settings == {"n": 2, "shift": 0.25, "pause": 0.0}
    assert (
        cells[0].limits == {"tol": 1e-6, "rtol": 0.0, "max_evals": 100_000, "time_limit": 600.0} | LATER_KEYS
    )


def test_a_setting_applies_to_the_choices_that_have_it(workspace):
    assert names(None, "problem=shifted,careless", "algorithm=halving", "problem.n=2,3,2", "tol=1e-3") == [
        "halving | shifted n=2 | seed=0",
        "halving | shifted | seed=0",
        "halving | careless | seed=0",
    ]


def test_identity_ignores_spelling_order_and_workers(workspace):
    words = [*TOY, "problem.n=2,3", "seed=0,1", "tol=1e-6", "problem.shift=0.25"]
    expected = keys(*TOY, "problem.n=3.0,2", "seed=range(2)", "tol=0.000001")
    assert len(expected) == 4
    for workers in (1, 2):
        random.Random(workers).shuffle(words)
        assert keys(*words, f"execution.workers={workers}", "+algorithm.step=0.5") == expected
    for change in ("rtol=1e-3", "max_evals=5", "time_limit=null", "algorithm.step=0.4"):
        assert not keys(*words, change) & expected


def test_blocks_are_crossed_with_the_top_level(workspace):
    workspace.write("study.yaml", BLOCKS)
    sweep = plan("study.yaml", [])
    assert (sweep.experiment, sweep.question) == ("study", "Who wins?")
    assert {cell.limits["tol"] for cell in sweep.cells} == {1e-4}
    assert [(cell.problem.label, cell.seed) for cell in sweep.cells] == [
        ("shifted n=2", 0),
        ("shifted n=4", 0),
        ("shifted n=2", 1),
        ("shifted n=4", 1),
        ("unruly fault=nan", 7),
        ("careless", 7),
    ]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["problem=careless"], ["careless | seed=7"]),
        (["problem=shifted", "seed=3"], ["shifted n=2 | seed=3", "shifted n=4 | seed=3"]),
        (["problem=unruly", "problem.fault=exit"], ["unruly fault=exit | seed=7"]),
        (["problem=threads"], ["threads | seed=0", "threads | seed=1", "threads | seed=7"]),
    ],
)
def test_the_command_line_narrows_an_experiment(workspace, overrides, expected):
    workspace.write("study.yaml", BLOCKS)
    assert names("study.yaml", *overrides) == [f"halving | {name}" for name in expected]


def test_nested_mappings_globs_and_interpolation(workspace):
    workspace.write(
        "experiments/mine.yaml",
        "algorithm: glob(halv*)\nseed: [2, 3]\nproblem:\n  n: ${seed}\n  shift: ${algorithm.step}\n"
        "blocks:\n- problem: shifted\n",
    )
    assert names("mine") == [
        "halving | shifted n=2 shift=0.5 | seed=2",
        "halving | shifted shift=0.5 | seed=3",
    ]


def test_a_config_can_build_on_another(workspace):
    workspace.write("conf/problem/big.yaml", "defaults: [strongly_monotone]\nn: 40\n".encode("utf-16"))
    workspace.write("conf/problem/bigger.yaml", "defaults: [big]\ncondition: 1e3\n")
    problem = plan(None, ["problem=bigger", "algorithm=halving"]).cells[0].problem
    assert problem.target == "vi_bench.problems.strongly_monotone"
    assert (problem.settings["n"], problem.settings["condition"]) == (40, 1000)


def test_paths_need_no_quotes(workspace):
    [cell] = plan(None, ["problem=gated", "algorithm=halving", "problem.gate=Données (2)/a b.csv"]).cells
    assert cell.problem.settings["gate"] == "Données (2)/a b.csv"


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(" ", "\xa0").encode(),
        lambda text: ("---\n" + text.replace("\n", " \t\n\n").replace("seed: 7", "seed: 007")).encode(),
    ],
)
def test_an_experiment_reads_the_same_however_it_is_saved(workspace, save):
    workspace.write("a.yaml", BLOCKS)
    workspace.write("b.yaml", save(BLOCKS))
    assert [cell.key for cell in plan("b.yaml", []).cells] == [cell.key for cell in plan("a.yaml", []).cells]


@pytest.mark.parametrize("name", catalog.experiment_files())
def test_shipped_experiments_expand(workspace, name):
    sweep = plan(name, [])
    assert sweep.cells
    assert sweep.question


def test_a_problem_may_name_the_algorithm_to_use_by_default(workspace):
    workspace.write("conf/problem/roads.yaml", "defaults: [nguyen_dupuis]\n")
    assert names(None, "problem=roads", "algorithm.eta=0.3") == ["zeng2 eta=0.3 | roads | seed=0"]
    assert names(None, "problem=roads", "algorithm=zeng4") == ["zeng4 | roads | seed=0"]
    assert names(None, "problem=braess") == ["auto | braess | seed=0"]
