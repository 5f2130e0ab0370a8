import numpy as np
import pytest
from made_up_runs import costing, frames_of, run

from vi_bench.algorithms import METHODS
from vi_bench.reporting.labels import value_text


def test_a_case_is_named_by_the_settings_and_limits_that_vary_within_its_problem():
    frames = frames_of(
        run(settings={"n": 10, "set": "box"}),
        run(settings={"n": 2, "set": "box"}),
        run(settings={"n": 2, "set": "box"}, seed=1),
        run(problem="q", settings={"n": 5}, tol=1e-3),
        run(problem="q", settings={"n": 5}),
        run(problem="r", settings={"n": 7}),
    )
    assert frames.cases == ["p (n=2)", "p (n=10)", "q (tol=1e-06)", "q (tol=0.001)", "r"]
    assert frames.runs["problem.n"].tolist() == [2, 2, 10, 5, 5, 7]


def test_variants_are_named_by_the_settings_in_which_they_differ():
    frames = frames_of(
        run("mine", options={"eta": 0.9, "beta": 1}),
        run("mine", options={"eta": 0.1, "beta": 1}),
        run("extragradient", options={"step": 3}),
    )
    assert frames.variants == ["extragradient", "mine (eta=0.1)", "mine (eta=0.9)"]


def test_where_many_settings_differ_a_variant_names_only_its_changes():
    defaults = {"a": False, "b": "x", "c": None}
    changes = [{}, {"a": True}, {"b": "y", "c": 2}]
    frames = frames_of(*(run(options=defaults | change, defaults=defaults) for change in changes))
    assert frames.variants == ["a", "a (a=true)", "a (b=y, c=2)"]


def test_different_values_never_share_a_label():
    values = [0.1, 0.10000001, "0.1", 1, True, "true", "1", None, "null", "", 10**20, 10**20 + 1, [1], "[1]"]
    values += ["a" + "x" * 50, "b" + "x" * 50, 1234567, 1234568, "y, k=1", float("inf"), "inf"]
    assert len({value_text(value) for value in values}) == len(values)
    assert len(frames_of(*(run(options={"k": value}) for value in values), run()).variants) == len(values) + 1
    assert value_text(10000) == value_text(1e4) == "10000"


def test_two_runs_that_cannot_be_told_apart_are_refused_rather_than_pooled():
    with pytest.raises(ValueError, match="two runs of a on p with seed 0"):
        frames_of(run(), run())


def test_filters_change_no_label_and_no_style():
    runs = [run(name, p, options={"k": k}) for name in ("mine", "zeng2") for p in "pq" for k in (1, 2)]
    whole, part = frames_of(*runs), frames_of(*runs, problems="q", algorithms=["mine (k=2)"])
    assert (part.cases, part.variants) == (["q"], ["mine (k=2)"])
    assert part.styles["mine (k=2)"] == whole.styles["mine (k=2)"]
    wanted = 2  # noqa: F841
    assert whole.where("`algorithm.k` == @wanted").variants == ["zeng2 (k=2)", "mine (k=2)"]


def test_a_built_in_keeps_its_style_in_every_experiment_and_all_styles_differ_in_greyscale():
    variants = [run("zeng2", options={"eta": eta}, defaults={"eta": 0.5}) for eta in (0.1, 0.5, 0.9)]
    others = [run(name) for name in [*METHODS, "mine", "yours"] if name != "zeng2"]
    styles = frames_of(*variants, *others).styles
    assert styles["zeng2 (eta=0.5)"] == frames_of(run("zeng2")).styles["zeng2"]
    assert styles["extragradient"] == frames_of(run("extragradient"), run("mine")).styles["extragradient"]
    assert len({(style.dashes, style.marker) for style in styles.values()}) == len(METHODS) + 4
    assert len({style.marker for style in frames_of(*map(run, METHODS)).styles.values()}) == len(METHODS)


def test_traces_are_tidy_and_carry_the_best_error():
    frames = frames_of(run(trace=[(1, 3.0), (2, np.nan), (4, 5.0), (9, 2.0)]), run("b", trace=[]), run("c"))
    assert frames.traces["variant"].tolist() == ["a"] * 4 + ["c"] * 2
    assert frames.traces["best_error"].tolist() == [3, 3, 3, 2, 1, 1e-7]
    assert frames.select(algorithms=["c"]).traces["n_evals"].tolist() == [1, 10]


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"algorithms": ["zeng"]}, "no algorithm 'zeng'. Did you mean 'zeng2'. It has: zeng2, b"),
        ({"problems": ["nothing"]}, "no problem 'nothing'. It has: p, q"),
        ({"problems": ["p"], "algorithms": ["b"]}, "None of the chosen algorithms"),
    ],
)
def test_a_filter_that_matches_nothing_says_what_there_is(filters, message):
    with pytest.raises(ValueError, match=message):
        frames_of(costing(5, "zeng2", "p"), costing(5, "b", "q"), **filters)


def test_an_experiment_without_runs_says_what_there_is():
    with pytest.raises(ValueError, match="no finished run yet. The store has: made_up"):
        frames_of()
