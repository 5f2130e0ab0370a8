import numpy as np
import pytest
from made_up_runs import costing, frames_of, run, textbook

from vi_bench.reporting import tables
from vi_bench.reporting.tables import NO_LEADER

INF = np.inf


def test_the_summary_matches_a_case_worked_out_on_paper():
    table = tables.summary(frames_of(*textbook())).set_index("variant")
    assert table.index.tolist() == ["b", "c", "a"]
    assert table["solved (%)"].tolist() == [75, 75, 50]
    assert table["median evals"].tolist() == [25, 85, INF]
    assert table.loc["a", "SGM evals"] == pytest.approx((20 * 50 * 1010 * 1010) ** 0.25 - 10)
    # With no time limit a failure is charged twice the longest run, which took a second.
    assert table.loc["b", "SGM time (s)"] == pytest.approx((0.03 * 0.02 * 0.04 * 2.01) ** 0.25 - 0.01)


def test_failing_at_once_is_not_cheap_whatever_the_filter():
    runs = [run("quitter", trace=[]), costing(900, "slow")]
    for frames in (frames_of(*runs), frames_of(*runs, algorithms=["quitter"])):
        row = tables.by_case(frames).set_index("variant").loc["quitter"]
        assert row[["SGM evals", "SGM time (s)", "median error"]].tolist() == pytest.approx([1000, 1.8, INF])
    limited = frames_of(run(trace=[], time_limit=60))
    assert tables.summary(limited).loc[0, "SGM time (s)"] == pytest.approx(60)


def test_a_missing_run_is_no_failure_and_gives_no_advantage():
    frames = frames_of(costing(10, "a"), costing(900, "a", seed=1), costing(20, "b"))
    assert tables.summary(frames)[["variant", "runs", "solved (%)", "median evals"]].to_numpy().tolist() == [
        ["a", 1, 100, 10],
        ["b", 1, 100, 20],
    ]
    assert tables.winners(frames).loc[0, ["seeds", "fewest evals"]].tolist() == [1, "a"]
    assert tables.by_case(frames)["runs"].tolist() == [2, 1]


def test_variants_that_share_no_instance_are_not_ranked():
    frames = frames_of(costing(10, "a"), costing(20, "b", seed=1))
    assert tables.summary(frames).empty
    assert tables.winners(frames)["seeds"].tolist() == [0]
    assert tables.wins(frames).empty


def test_winners_name_ties_and_cases_that_nobody_solved():
    frames = frames_of(*textbook(), costing(5, "a", "walkover"))
    table = tables.winners(frames)
    assert table["fewest evals"].tolist() == ["a; c", "b", "b", NO_LEADER, "a"]
    assert table["next (evals ratio)"].tolist()[:3] == [1, 4, 3]
    assert tables.wins(frames).to_dict() == {"b": 2, "a": 1, "c": 1}


def test_the_fastest_may_not_be_the_one_with_the_fewest_evaluations():
    frames = frames_of(costing(10, "ours", seconds_per_eval=1), costing(500, "baseline"))
    assert tables.winners(frames).loc[0, ["fewest evals", "fastest"]].tolist() == ["ours", "baseline"]


def test_head_to_head_says_where_a_baseline_wins():
    costs = {  # zeng2, accpm, tseng
        "lost": (50, 40, 30),
        "none": (None, None, None),
        "only_theirs": (None, None, 900),
        "tied": (20, 20, 20),
        "won": (None, 10, 11),
    }
    runs = [
        costing(evals, name, case)
        for case, row in costs.items()
        for name, evals in zip(("zeng2", "accpm", "tseng", "accpm_mine"), (*row, 2), strict=True)
    ]
    assert tables.head_to_head(frames_of(*runs, costing(5, "zeng2", "walkover"))).to_numpy().tolist() == [
        ["lost", "accpm", 40, "tseng", 30, "baseline"],
        ["none", NO_LEADER, INF, NO_LEADER, INF, "neither"],
        ["only_theirs", NO_LEADER, INF, "tseng", 900, "baseline"],
        ["tied", "zeng2; accpm", 20, "tseng", 20, "tie"],
        ["won", "accpm", 10, "tseng", 11, "cutting plane"],
    ]


def test_every_failure_is_listed_with_its_reason():
    frames = frames_of(run(), run("b", trace=[], message="F raised"), costing(None, "c", message="no budget"))
    assert tables.failures(frames)[["variant", "status", "reason"]].to_numpy().tolist() == [
        ["b", "error", "F raised"],
        ["c", "max_evals", "no budget"],
    ]
