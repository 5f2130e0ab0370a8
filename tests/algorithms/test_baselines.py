"""The baselines follow their published formulas and solve what their authors say they do."""

from itertools import islice

import numpy as np
import pytest

import vi_bench as vb
from vi_bench import algorithms, problems

ROTATION = np.array([[0.0, 1], [-1, 0]])
FOR_MONOTONE = ["extragradient", "tseng", "popov", "forward_reflected", "golden_ratio", "solodov_svaiter"]


def rotate(x):
    return ROTATION @ x


def iterates(method, count, **options):
    return list(islice(method(rotate, vb.Reals(2), np.array([1.0, 0]), **options), count))


@pytest.mark.parametrize("method", [*FOR_MONOTONE, "newton"])
def test_a_rotation_is_solved(method):
    result = vb.solve(rotate, vb.Reals(2), method, x0=[3, 4], max_evals=2000)
    assert result.success and np.linalg.norm(result.x) < 1e-6


def test_projected_gradient_fails_on_a_rotation():
    assert not vb.solve(rotate, vb.Reals(2), "projected_gradient", x0=[3, 4], max_evals=2000).success


def test_without_constraints_tseng_is_extragradient():
    points = [np.array([1.0, 0]), *iterates(algorithms.extragradient, 9, step=0.63)]
    ahead = [x - 0.63 * rotate(x) for x in points]
    np.testing.assert_allclose(iterates(algorithms.tseng, 10, step=0.63), ahead, atol=1e-14)


def test_without_constraints_popov_is_forward_reflected():
    step = 0.85 * 0.4
    points = [np.array([1.0, 0])] * 2
    for _ in range(10):
        points.append(points[-1] - step * (2 * rotate(points[-1]) - rotate(points[-2])))
    reflected = iterates(algorithms.forward_reflected, 10, step=step, safety=0.4)
    np.testing.assert_allclose(reflected, points[2:], atol=1e-14)
    np.testing.assert_allclose(iterates(algorithms.popov, 10, step=step, safety=step), points[2:], atol=1e-14)


@pytest.mark.parametrize("method", [*FOR_MONOTONE, "projected_gradient", "newton"])
def test_no_lipschitz_constant_is_needed(method):
    for scale in (1e-6, 1, 1e6):
        problem = problems.strongly_monotone(8, 0, scale=scale, nonlinear=1)
        result = vb.solve(problem.F, problem.X, method, tol=1e-6 * scale, max_evals=400)
        assert result.success
        np.testing.assert_allclose(result.x, problem.solution, atol=1e-3)


def test_newton_pays_for_its_differences():
    problem = problems.strongly_monotone(30, 0, condition=100)
    result = vb.solve(problem.F, problem.X, "newton")
    assert result.success and result.n_iters <= 3 and 30 < result.n_evals <= 34


def test_newton_converges_where_full_steps_diverge():
    result = vb.solve(np.arctan, vb.Reals(3), "newton", x0=[10, -20, 5])
    assert result.success and np.abs(result.x).max() < 1e-6


def test_in_one_variable_the_ellipsoid_method_is_bisection():
    steps = algorithms.ellipsoid(lambda x: x - 0.3, vb.Box([0], [1]), np.zeros(1))
    np.testing.assert_allclose(np.ravel(list(islice(steps, 4))), [0.5, 0.25, 0.375, 0.3125])
