"""Settings and labels for one algorithm alone, and the keys that the first release lacked."""

import pytest
from harness_helpers import TOY

from vi_bench.runner.planning.sweep import plan

BY_PROBLEM = """
algorithm: [halving, extragradient, {name: extragradient, fixed_step: 0.9/L, label: 'EG, fixed'}]
algorithm.halving.label: Mine
blocks:
  - problem: shifted
    algorithm.halving.step: 0.1
  - problem: careless
    algorithm.halving.step: 0.2
"""


def steps(experiment, *overrides):
    cells = plan(experiment, list(overrides)).cells
    return [(cell.label or cell.algorithm.name, cell.algorithm.arguments.get("step")) for cell in cells]


@pytest.mark.parametrize(
    ("words", "key"),
    [
        ("problem=shifted algorithm=halving", "5c3833cac6a94e9f1e109af4"),
        (
            "problem=shifted algorithm=halving algorithm.step=0.1 seed=3 time_limit=null",
            "c6111bd57c92d64086382fda",
        ),
        ("problem=shifted algorithm=halving problem.n=${seed} seed=2 rtol=1e-3", "7ab7f454fc1f78c83957f1ba"),
    ],
)
def test_a_new_key_at_its_default_keeps_the_released_key(workspace, words, key):
    """The keys were computed by the first release."""
    defaults = "max_iters=null measure=null jacobian=true project_start=true project_iterates=false start=0"
    for more in ("", f"{defaults} x0=null label=Mine"):
        assert [cell.key for cell in plan(None, f"{words} {more}".split()).cells] == [key]


def test_each_new_key_makes_another_run(workspace):
    axes = ["max_iters=null,5", "measure=null,distance", "jacobian=true,false", "project_start=true,false"]
    cells = plan(None, [*TOY, *axes, "project_iterates=true,false", "x0=null,0,[0,0,0]", "start=0,1"]).cells
    assert len({cell.key for cell in cells}) == len({cell.name for cell in cells}) == 2**5 * (3 + 1)


@pytest.mark.parametrize(
    ("written", "points"), [("[1, 2]", [[1, 2]]), ("[[1, 2], [3, 4]]", [[1, 2], [3, 4]]), ("1e-1", [0.1])]
)
def test_a_list_of_numbers_is_one_start(workspace, written, points):
    workspace.write("a.yaml", f"problem: shifted\nx0: {written}\n")
    assert [cell.limits["x0"] for cell in plan("a.yaml", []).cells] == points


def test_a_run_of_fixed_length_needs_no_tolerance(workspace):
    [cell] = plan(None, [*TOY, "tol=0", "max_iters=300"]).cells
    assert (cell.limits["tol"], cell.limits["max_iters"]) == (0, 300)


def test_a_narrow_key_beats_a_broad_one_in_any_order(workspace):
    words = ["algorithm=halving,extragradient,tseng", "algorithm.step=0.3", "algorithm.tseng.step=1,2"]
    expected = [("halving", 0.3), ("extragradient", 0.3), ("tseng", 1), ("tseng", 2)]
    assert steps(None, *words) == steps(None, *reversed(words)) == expected


def test_a_label_holds_across_problems_whose_settings_differ(workspace):
    workspace.write("a.yaml", BY_PROBLEM)
    rest = [("extragradient", None), ("EG, fixed", None)]
    assert steps("a.yaml") == [("Mine", 0.1), *rest, ("Mine", 0.2), *rest]
    assert steps("a.yaml", "algorithm=extragradient") == 2 * rest
    assert steps("a.yaml", "algorithm=halving", "algorithm.step=1") == [("Mine", 1), ("Mine", 1)]
    fixed = [cell.algorithm.arguments for cell in plan("a.yaml", []).cells if cell.label == "EG, fixed"]
    assert fixed == 2 * [{"fixed_step": "0.9/L"}]


def test_a_name_shows_only_what_tells_the_runs_of_a_problem_apart(workspace):
    workspace.write("a.yaml", BY_PROBLEM + "    tol: 1e-3\n")
    cells = plan("a.yaml", ["algorithm=halving"]).cells
    assert [cell.name for cell in cells] == ["Mine | shifted | seed=0", "Mine | careless | seed=0"]
    cells = plan(None, [*TOY, "label=Mine", "algorithm.step=0.5,1"]).cells
    assert [cell.variant for cell in cells] == ["Mine step=0.5", "Mine step=1"]


def test_two_labels_for_the_same_settings_each_keep_their_run(workspace):
    workspace.write("a.yaml", "algorithm: [{name: halving, label: A}, {name: halving, label: B}]\n")
    assert steps("a.yaml") == [("A", None), ("B", None)]


def test_a_setting_called_label_stays_a_setting(workspace):
    workspace.write("own.py", "def own(F, X, x0, label='', max_iters=3):\n    yield x0\n")
    workspace.write("conf/algorithm/own.yaml", "_target_: own.own\nlabel: a\n")
    workspace.write("conf/algorithm/named.yaml", "defaults: [halving]\nlabel: Halving\n")
    own, named = plan(None, ["algorithm=own,named", "algorithm.max_iters=4", "max_iters=9"]).cells
    assert (own.label, own.algorithm.arguments) == ("", {"label": "a", "max_iters": 4})
    assert (named.label, named.algorithm.arguments, own.limits["max_iters"]) == ("Halving", {}, 9)
