from dataclasses import replace

import numpy as np
import pytest
from made_up_runs import MadeUpStore, costing, frames_of, run

from vi_bench.algorithms import METHODS
from vi_bench.reporting import comparison, load, styles, to_latex
from vi_bench.reporting.labels import value_text
from vi_bench.reporting.setup_tables import settings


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
    values = [0.1, 0.10000001, "0.1", 1, True, "true", "1", None, "none", "", 10**20, 10**20 + 1, [1], "[1]"]
    values += ["a" + "x" * 50, "b" + "x" * 50, 1234567, 1234568, "y, k=1", float("inf"), "inf"]
    assert len({value_text(value) for value in values}) == len(values)
    assert len(frames_of(*(run(options={"k": value}) for value in values)).variants) == len(values)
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
    given = frames_of(*variants, *others).styles
    assert set(METHODS) <= set(styles.BUILTINS)
    assert given["zeng2 (eta=0.5)"] == frames_of(run("zeng2")).styles["zeng2"]
    assert given["extragradient"] == frames_of(run("extragradient"), run("mine")).styles["extragradient"]
    assert len({(style.dashes, style.marker) for style in given.values()}) == len(METHODS) + 4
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


def test_a_plug_in_keeps_its_style_whatever_its_company_and_label():
    alone = frames_of(run("mine")).styles["mine"]
    crowd = frames_of(*map(run, ["another", "tseng", "zeng2"]), run("mine", fields={"label": "Ours"}))
    assert crowd.styles["Ours"] == alone
    assert alone.color not in {styles.style_of(name).color for name in METHODS}


def test_a_label_is_one_variant_across_problems_but_never_pools_two_settings_on_one_case():
    def labelled(problem, step, name="tseng", label="T"):
        return run(name, problem, options={"step": step}, fields={"label": label})

    frames = frames_of(labelled("p", 0.1), labelled("q", 0.5))
    assert frames.variants == ["T"]
    assert settings(frames).to_numpy()[:2, 1:].tolist() == [
        ["T on p", "tseng: step=0.1"],
        ["T on q", "tseng: step=0.5"],
    ]
    assert frames_of(labelled("p", 0.1), labelled("p", 0.5)).variants == ["T (step=0.1)", "T (step=0.5)"]
    assert frames_of(labelled("p", 1), labelled("q", 1, "popov")).variants == ["T: tseng", "T: popov"]


def test_a_setting_that_is_not_set_is_named_nowhere():
    frames = frames_of(*(run(options={"step": step}) for step in (None, 0.1)))
    assert frames.variants == ["a", "a (step=0.1)"]
    assert not {"null", "none"} & set(to_latex(settings(frames)).lower().replace("=", " ").split())


def test_starts_tell_cases_apart_and_a_withheld_jacobian_tells_variants_apart():
    frames = frames_of(run(), run(start=1), run(x0=[1, 2]), run(jacobian=False))
    assert frames.cases == ["p (start=0)", "p (start=0, x0=[1, 2])", "p (start=1)"]
    assert frames.variants == ["a (jacobian=false)", "a (jacobian=true)"]


def test_extras_are_columns_of_the_traces_and_displace_none_of_ours():
    frames = frames_of(run(extras={"step": [np.nan, 0.5], "error": [7, 8]}), run("b"))
    assert frames.traces["step"].fillna(-1).tolist() == [-1, 0.5, -1, -1]
    assert frames.traces.loc[1, ["error", "extra_error"]].tolist() == [1e-7, 8]


def test_runs_of_older_code_are_left_out_with_the_command_that_redoes_them(caplog):
    def version(name, chosen):
        return {"versions": {"algorithm": {"mine.py": name}}, "chosen": chosen}

    old = [costing(90, seed=seed, fields=version("old", 1)) for seed in (1, 2)]
    frames = frames_of(*old, costing(10, fields=version("new", 2)))
    assert frames.runs["n_evals"].tolist() == [10]
    assert "mine.py" in frames.notes[0] and frames.notes[1].endswith("vi-bench run made_up")
    assert caplog.messages == frames.notes


@pytest.mark.parametrize("lost_after_loading", [False, True])
def test_an_unreadable_trace_is_named_and_its_run_still_counts(lost_after_loading):
    whole = costing(30, "b")
    content = [whole._read("trace.npz") if lost_after_loading else b""]
    frames = frames_of(costing(20), replace(whole, _read=lambda name: content[0]))
    content[0] = b""
    assert comparison(frames)["evals"].tolist() == [20, 30]
    assert set(frames.traces["variant"]) == {"a"}
    assert sum(whole.run_id in note for note in frames.notes) == 1


def test_several_experiments_share_a_report_and_a_run_in_both_counts_once():
    store = MadeUpStore([])
    later = {"chosen": 1}
    store.runs = {"one": [run("a"), costing(5, "b")], "two": [costing(6, "b", fields=later), run("c")]}.get
    runs = load(["one", "two"], store).runs
    assert runs[["experiment", "variant", "n_evals"]].to_numpy().tolist() == [
        ["one", "a", 10],
        ["two", "b", 6],
        ["two", "c", 10],
    ]
