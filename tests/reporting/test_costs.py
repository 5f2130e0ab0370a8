import numpy as np
import pytest
from made_up_runs import costing, frames_of, run, textbook

from vi_bench.reporting import costs

INF = np.inf


def test_profiles_match_a_case_worked_out_on_paper():
    frames = frames_of(*textbook())
    assert costs.performance_ratios(frames).to_dict("list") == {
        "a": [1, 4, INF, INF],
        "b": [2, 1, 1, INF],
        "c": [1, 8, 3, INF],
    }
    assert costs.simplex_gradients(frames).to_dict("list") == {
        "a": [5, 8, INF, INF],
        "b": [10, 2, 3, INF],
        "c": [5, 16, 9, INF],
    }


def test_the_cost_is_the_first_crossing_even_if_the_run_goes_on():
    frames = frames_of(run(trace=[(1, 1), (5, 1e-2), (7, 9e-3), (20, 5e-7), (30, 1e-3), (900, 1e-14)]))
    assert costs.first_crossings(frames).loc[0, ["n_evals", "time", "iteration"]].tolist() == [20, 0.02, 3]
    assert costs.first_crossings(frames, 1e-2).loc[0, "n_evals"] == 7


def test_at_its_own_tolerance_only_a_solved_run_counts():
    frames = frames_of(run(status="error"))
    assert [costs.first_crossings(frames, level).loc[0, "n_evals"] for level in (None, 1e-6, 1e-4)] == [
        INF,
        INF,
        10,
    ]


def test_an_instance_stopped_at_a_looser_tolerance_is_left_out_for_every_variant():
    relative = {"rtol": 1e-6, "problem": "road"}
    frames = frames_of(
        run("a", trace=[(1, 900), (8, 6)], tolerance=7.0, **relative),
        run("b", trace=[], **relative),
        run("a"),
        run("b"),
    )
    assert costs.cost_matrix(frames, "n_evals").to_dict("list") == {"a": [10, 8], "b": [10, INF]}
    assert costs.cost_matrix(frames, "n_evals", 1e-2).index.tolist() == [("p", 0)]
    assert costs.profile_tolerances(frames.select(["p"])) == [1e-2, 1e-4, None]


@pytest.mark.parametrize(("tol", "looser"), [(1e-3, [0.1, 0.01]), (3e-10, [1e-3, 1e-6]), (0.0, [1e-3, 1e-6])])
def test_profiles_use_powers_of_ten_above_the_tolerance(tol, looser):
    assert costs.profile_tolerances(frames_of(run(tol=tol))) == [*looser, None]


def test_a_run_that_starts_at_a_solution_has_a_ratio():
    frames = frames_of(run("a", trace=[(0, 0.0)]), costing(4, "b"))
    assert costs.performance_ratios(frames).to_dict("list") == {"a": [1], "b": [4]}


def test_groups_of_a_block_shaped_and_unfinished_sweep():
    cells = [(name, "p", seed) for name in "ab" for seed in (0, 1)] + [("a", "p", 2)]
    cells += [(name, "q", 0) for name in "abc"] + [("d", "r", 0)]
    groups = costs.comparable_groups(frames_of(*(run(*cell) for cell in cells)))
    assert [(g.frames.variants, g.frames.cases, g.instances, g.left_out) for g in groups] == [
        (["a", "b"], ["p", "q"], 3, 1),
        (["a", "b", "c"], ["q"], 1, 3),
        (["d"], ["r"], 1, 0),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_crossings_and_curves_agree_with_a_plain_scan_of_a_random_trace(seed):
    rng = np.random.default_rng(seed)
    evals = rng.integers(1, 4, 300).cumsum()
    errors = 10 ** rng.normal(-0.03, 0.2, 300).cumsum()
    trace = list(zip(evals, errors, strict=True))
    frames = frames_of(run(trace=trace, tol=1e-30))
    for level in 10.0 ** np.arange(-12, 1):
        expected = next((spent for spent, error in trace if error < level), INF)
        assert costs.first_crossings(frames, level).loc[0, "n_evals"] == expected
    budgets = np.arange(0, 2 * evals[-1], 7)
    expected = [min((error for spent, error in trace if spent <= budget), default=INF) for budget in budgets]
    assert costs.held(frames.records[frames.runs["run_id"][0]][:, [0, -1]], budgets).tolist() == expected


def test_quartiles_take_failures_as_the_largest_values():
    assert costs.quartiles(np.array([4, INF, 1, 2, INF])).tolist() == [2, 4, INF]
    assert costs.quartiles(np.array([1, 3, 2, INF])).tolist() == [1, 2.5, INF]
    assert costs.quartiles(np.array([7.0])).tolist() == [7, 7, 7]
