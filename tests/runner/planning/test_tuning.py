import math

import pytest

from vi_bench.runner import summary, tuning
from vi_bench.runner.planning.sweep import plan
from vi_bench.tracking.record import Row

STUDY = """
problem: [shifted, careless]
algorithm: [halving, tseng]
algorithm.halving.step: [0.1, 0.2, 0.4]
seed: [0, 1]
tune: {seed: [7, 8]}
"""


def row(cost, error=1e-9, time=1.0):
    metrics = {"n_evals": cost or 100, "error": error, "time": time}
    metrics |= {"n_evals_to_tol": cost} if cost else {}
    return Row("", True, 0, 0, "", {}, metrics, {"status": "solved" if cost else "max_evals"})


def tune(workspace, outcome, *words):
    workspace.write("study.yaml", STUDY)
    sweep = plan("study.yaml", list(words))
    trials = tuning.trials(sweep)
    done = {cell.key: outcome(cell, cell.algorithm.settings["step"]) for cell in trials.cells}
    return trials, tuning.tuned(sweep, done), done


def test_each_problem_reports_its_best_setting_on_the_other_seeds(workspace):
    best = {"shifted": 0.2, "careless": 0.4}
    trials, sweep, done = tune(workspace, lambda cell, step: row(10 + 5 * (step != best[cell.problem.name])))
    assert (trials.experiment, sweep.experiment) == ("study-tuning", "study")
    assert len(trials.cells) == 2 * 3 * 2
    assert ({cell.seed for cell in trials.cells}, {cell.seed for cell in sweep.cells}) == ({7, 8}, {0, 1})
    found = [(c.problem.name, c.label, c.algorithm.arguments.get("step")) for c in sweep.cells]
    assert found == 2 * [item for p in best for item in [(p, "halving", best[p]), (p, "", None)]]
    assert sweep.cells[0].tuning == {
        "grid": {"step": [0.1, 0.2, 0.4]},
        "picked": {"step": 0.2},
        "settings": 3,
        "seeds": [7, 8],
        "runs": 6,
        "solved": 2,
        "n_evals": 2 * (15 + 10 + 15),
        "cost": "n_evals",
        "at_edge": [],
        "same_instance": False,
        "experiment": "study-tuning",
    }
    assert sweep.cells[1].tuning == {}
    text = " ".join(summary.tuning_table(sweep.cells, trials.cells, done).split())
    assert "shifted halving step=0.2 3 6 80 careless halving step=0.4 * 3 6 80 * The pick" in text


def test_a_problem_without_a_seed_is_never_tuned_on_a_reported_run(workspace):
    trials, sweep, _ = tune(workspace, lambda cell, step: row(10), "x0=0.3")
    starts = {(cell.problem.name, cell.limits["start"], cell.limits["x0"]) for cell in trials.cells}
    assert starts == {("shifted", 0, 0.3), ("careless", 1, None)}
    assert {(cell.limits["start"], cell.limits["x0"]) for cell in sweep.cells} == {(0, 0.3)}


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        (lambda cell, step: row(99 if step == 0.2 else 1 if cell.seed == 7 else None), []),
        (lambda cell, step: row(None, error={0.1: math.nan, 0.2: 0.5, 0.4: 2.0}[step]), []),
        (lambda cell, step: row(100 * step, time=abs(step - 0.2)), ["tune.cost=time"]),
    ],
    ids=["a failure is worse than any cost", "the error decides if all fail", "another cost"],
)
def test_what_counts_as_best(workspace, outcome, words):
    _, sweep, _ = tune(workspace, outcome, "algorithm=halving", *words)
    assert {cell.algorithm.settings["step"] for cell in sweep.cells} == {0.2}


def test_a_pick_that_nothing_supports_says_so(workspace):
    trials, sweep, done = tune(workspace, lambda cell, step: row(None, error=math.nan))
    assert "step=0.1 (none solved)" in summary.tuning_table(sweep.cells, trials.cells, done)


def test_a_setting_that_is_passed_over_still_runs_where_it_is_asked_for(workspace):
    fixed = "blocks:\n- {}\n- algorithm: [{name: halving, step: 0.1}]\n"
    workspace.write("both.yaml", f"defaults: [study]\n{fixed}")
    _, _, done = tune(workspace, lambda cell, step: row(1 / step))
    cells = tuning.tuned(plan("both.yaml", ["problem=shifted", "seed=0"]), done).cells
    found = [(cell.label, cell.algorithm.arguments.get("step")) for cell in cells]
    assert found == [("halving", 0.4), ("", None), ("", 0.1)]
