import pytest
import yaml
from harness_helpers import TOY

from vi_bench.runner import plugins
from vi_bench.runner.execution import job
from vi_bench.runner.planning.sweep import plan

SEQUENCES = """
def power(k, scale=1.0, exponent=1.0):
    return scale / k**exponent

def diminishing(F, X, x0, *, step=None):
    for k in range(1, 99):
        x0 = X.project(x0 - step(k) * F(x0))
        yield x0, {"step": step(k)}
"""


def configs(workspace, *words):
    ran = workspace.cli("run", *words, "--cfg", "job")
    assert ran.code == 0, ran.text
    assert not (workspace.folder / "results").exists()
    return list(yaml.safe_load_all(ran.text))


def test_cfg_job_prints_each_resolved_config(workspace):
    first, second = configs(workspace, *TOY, "seed=2,4", "problem.n=${seed}", "--resolve")
    assert first["problem"] == {"_target_": "toys.shifted", "n": 2, "shift": 0.25, "pause": 0.0}
    assert (second["problem"]["n"], second["tol"], second["algorithm"]["step"]) == (4, 1e-6, 0.5)


def test_config_dir_adds_configs_and_experiments(workspace):
    workspace.write("other/problem/far.yaml", "defaults: [shifted]\nn: 7\n")
    workspace.write("other/study.yaml", "problem: far\n")
    [config] = configs(workspace, "--config-dir", "other", "--config-name", "study")
    assert (config["problem"]["n"], config["experiment"]) == (7, "study")
    assert "problem.n=7" in workspace.cli("list", "-cd", "other", "far").text
    assert workspace.cli("list", "far").code == 2


def test_a_tilde_removes_what_a_file_says(workspace):
    workspace.write("conf/problem/big.yaml", "defaults: [shifted]\nn: 40\n")
    workspace.write("a.yaml", "problem: big\nalgorithm: halving\nalgorithm.halving.step: [1, 2]\ntol: 1\n")
    [config] = configs(workspace, "a.yaml", "~tol", "~algorithm.step", "~problem.n=40")
    assert (config["tol"], config["algorithm"]["step"], config["problem"]["n"]) == (1e-6, 0.5, 3)
    assert [cell.algorithm.name for cell in plan("a.yaml", ["~algorithm"]).cells] == ["auto"]


def test_environment_variables_give_numbers_unless_text_is_wanted(workspace, monkeypatch):
    monkeypatch.setenv("N", "007")
    monkeypatch.setenv("P", "gated")
    words = ["problem=${oc.env:P}", "problem.gate=${oc.env:N}", "problem.free=${oc.env:N}"]
    words += ["seed=${oc.env:N}", "tol=${oc.env:UNSET_TOL,1e-3}", "execution.workers=${oc.env:N}"]
    [config] = configs(workspace, *words, "jacobian=${oc.env:UNSET_FLAG,false}", "experiment=${oc.env:N}")
    assert config["problem"] == {"_target_": "toys.gated", "gate": "007", "free": 7}
    assert [config[key] for key in ("seed", "tol", "jacobian", "experiment")] == [7, 1e-3, False, "007"]
    assert config["execution"]["workers"] == 7


def test_an_experiment_builds_on_its_defaults(workspace):
    base = "question: Why?\nalgorithm: zeng2\nalgorithm.eta: 0.3\nseed: [1, 2]\ntol: 1e-3\n"
    workspace.write("studies/base.yaml", base)
    choices = "defaults:\n- base\n- override /algorithm: halving\n- problem: shifted\n"
    workspace.write("studies/a.yaml", f"# @package _global_\n{choices}- _self_\nseed: 5\nproblem: {{n: 2}}\n")
    workspace.write("studies/b.yaml", "defaults: [_self_, base]\nseed: 5\n")
    sweep = plan("studies/a.yaml", [])
    assert (sweep.experiment, sweep.question, sweep.cells[0].limits["tol"]) == ("a", "Why?", 1e-3)
    assert [cell.name for cell in sweep.cells] == ["halving | shifted n=2 | seed=5"]
    assert [cell.seed for cell in plan("studies/b.yaml", []).cells] == [1, 2]


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("step: {_target_: steps.power, _partial_: true, scale: 0.5}", "algorithm.step.exponent=2"),
        ("", "algorithm.step={_target_:steps.power,_partial_:true,scale:${problem.shift},exponent:2}"),
        (
            "_partial_: true",
            "+algorithm.step._target_=steps.power +algorithm.step._partial_=true "
            "algorithm.mine.step.scale=0.5 algorithm.step.exponent=2",
        ),
    ],
)
def test_a_nested_target_gives_a_step_sequence(workspace, config, words):
    workspace.write("steps.py", SEQUENCES)
    workspace.write("method.py", SEQUENCES)
    workspace.write("conf/algorithm/mine.yaml", f"_target_: method.diminishing\n{config}\n")
    given = ["problem=shifted", "problem.shift=0.5", "algorithm=mine", "max_iters=3", *words.split()]
    [cell] = plan(None, given).cells
    assert {file.name for file in cell.algorithm.files} == {"method.py", "steps.py"}
    with plugins.own_modules(workspace.folder):
        result = job.solve_problem(cell, job.build_problem(cell.problem, 0))
    assert result.status == "max_iters"
    assert result.trace.extras["step"][-3:] == pytest.approx([0.5, 0.5 / 4, 0.5 / 9])
