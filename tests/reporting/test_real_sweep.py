"""From a real sweep, through the store, to numbers that are checked against plain calls of `solve`."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import vi_bench as vb
from vi_bench import reporting
from vi_bench.problems import strongly_monotone

SWEEP = "problem.n=2 problem.set=ball algorithm=zeng1,extragradient seed=0,1 tol=1e-3 max_evals=300"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    command = [sys.executable, "-m", "vi_bench.cli", "run", *SWEEP.split(), "execution.workers=1"]
    subprocess.run([*command, "--store", "results"], cwd=folder, check=True, capture_output=True)
    return folder


def test_a_cost_is_the_least_budget_with_which_solve_succeeds(folder):
    frames = reporting.load("adhoc", folder / "results")
    assert len(frames.runs) == 4 and frames.runs["solved"].all()
    for tol in (1e-1, 1e-3):
        for row in reporting.first_crossings(frames, tol).itertuples():
            problem = strongly_monotone(n=2, set="ball", seed=row.seed)
            enough, too_few = (
                vb.solve(problem.F, problem.X, row.variant, tol, int(row.n_evals) - less, x0=problem.x0)
                for less in (0, 1)
            )
            assert enough.success and not too_few.success
    assert reporting.first_crossings(frames)["n_evals"].tolist() == frames.runs["n_evals_to_tol"].tolist()


def test_the_picture_comes_from_the_store_alone(folder):
    figure = reporting.picture(reporting.load("adhoc", folder / "results"))
    solution = strongly_monotone(n=2, set="ball", seed=0).solution
    assert figure.axes[-1].lines[-1].get_xydata()[0] == pytest.approx(solution, abs=0.05)


def test_the_example_script_draws_its_figure(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    runpy.run_path(str(Path(__file__).parents[2] / "reports/custom_figure.py"))["main"]("adhoc", "mine.svg")
    assert "zeng1: 2 of 2 solved" in (folder / "mine.svg").read_text()
