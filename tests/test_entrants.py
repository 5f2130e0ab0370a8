"""The study's outside solvers are fair entrants: they reach planted solutions, and every call is counted."""

import runpy
import threading
from pathlib import Path

import numpy as np
import pytest

import vi_bench as vb
from vi_bench import problems

ENTRANTS = runpy.run_path(str(Path(__file__).parents[1] / "experiments" / "peers" / "entrants.py"))


@pytest.mark.parametrize("set", ["box", "simplex", "polytope"])
@pytest.mark.parametrize("skew", [0, 3])
def test_clarabel_solves_affine_problems_with_and_without_a_potential(skew, set):
    problem = problems.strongly_monotone(6, set=set, skew=skew)
    result = vb.solve(problem, ENTRANTS["clarabel_qp"])
    assert result.success and result.n_evals == 6 + 2
    np.testing.assert_allclose(result.x, problem.solution, atol=1e-5)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (problems.strongly_monotone(set="ball"), "polyhedron"),
        (problems.strongly_monotone(nonlinear=1), "affine"),
        (vb.Problem(lambda x: 0.2 - x, vb.Box([0], [1])), "monotone"),
    ],
)
def test_clarabel_says_where_it_does_not_apply(problem, words):
    result = vb.solve(problem, ENTRANTS["clarabel_qp"])
    assert result.status == "unsupported" and words in result.message


@pytest.mark.parametrize("solver", ["hybr", "lm", "df-sane"])
def test_scipy_is_stopped_by_the_driver_and_leaves_no_thread(solver):
    problem, threads = problems.strongly_monotone(4, set="ball", nonlinear=1), threading.active_count()
    result = vb.solve(problem, ENTRANTS["scipy_root"], solver=solver)
    assert result.success and result.n_evals == result.n_iters
    np.testing.assert_allclose(result.x, problem.solution, atol=1e-3)
    assert vb.solve(problem, ENTRANTS["scipy_root"], solver=solver, max_evals=3).status == "max_evals"
    assert threading.active_count() == threads
