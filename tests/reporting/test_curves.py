from dataclasses import replace

import numpy as np
import pytest
from made_up_runs import frames_of, run

from vi_bench.reporting import convergence
from vi_bench.reporting.curves import Plot, median_curves, parse_plot

TRACE = [(0, 1.0), (2, 4.0), (4, 0.5), (6, 2.0)]


def medians(frames, text):
    curves = median_curves(frames, frames.runs, parse_plot(frames, text), tolerance=1e-6)
    return {variant: dict(curve[:, [0, 2]].tolist()) for variant, curve in curves.items()}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("error:raw", [1, 4, 0.5, 2]),
        ("error", [1, 1, 0.5, 0.5]),
        ("psnr", [-3, 20, 10, 15]),
        ("psnr:max", [-3, 20, 20, 20]),
        ("distance:best", [1, 1, 0.5, 0.5]),
    ],
)
def test_a_quantity_is_raw_or_the_best_so_far(text, values):
    frames = frames_of(run(trace=TRACE, extras={"psnr": [-3, 20, 10, 15]}))
    assert medians(frames, text) == {"a": dict(enumerate(values))}


def test_a_raw_median_holds_a_run_that_ended_and_leaves_out_one_that_recorded_nothing():
    steps = [[np.nan, 1], [np.nan, 2, 4, 6], [np.nan, 3, 0, 9]]
    runs = [run(seed=k, trace=TRACE[: len(each)], extras={"step": each}) for k, each in enumerate(steps)]
    frames = frames_of(*runs, run(seed=3, trace=[]), run("b"))
    assert medians(frames, "step:linear:n_evals") == {"a": {2: 2, 4: 1, 6: 6}}


def test_a_plot_that_cannot_be_drawn_says_what_there_is():
    frames = frames_of(run(extras={"psnr": [1, 2]}))
    assert parse_plot(frames, "psnr:loglog:time") == Plot("psnr", "time", None, "log", "log")
    with pytest.raises(ValueError, match="no 'pnsr'. Did you mean 'psnr'"):
        parse_plot(frames, "pnsr")
    with pytest.raises(ValueError, match="'evals' is none of n_evals"):
        parse_plot(frames, "psnr:evals")


def test_iterations_are_semilog_axes_name_the_measure_and_iterates_outside_are_said():
    outside = run("b", trace=[(0, 1.0), (2, np.inf)], measure="gap", counts={"n_outside": 1})
    frames = frames_of(run(measure="gap"), outside, run(problem="q", measure="residual"))
    p, q = convergence(frames, "iteration", best=False).axes
    assert (p.get_xscale(), p.get_yscale()) == ("linear", "log")
    assert (p.get_ylabel(), q.get_ylabel()) == ("gap", "residual")
    assert [[text.get_text() for text in panel.texts] for panel in (p, q)] == [["iterates outside X: b"], []]


def test_a_lost_trace_does_not_read_as_a_failure():
    frames = frames_of(run(), replace(run(seed=1), _read=lambda name: b""))
    (panel,) = convergence(frames, "iteration", best=False).axes
    assert [text.get_text() for text in panel.texts] == ["trace lost: a"]
    assert panel.lines[-1].get_ydata().tolist() == [1, 1e-7]
