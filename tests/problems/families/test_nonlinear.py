"""The families that are far from affine, against the functions whose gradients they are."""

import numpy as np
import pytest
from problem_truth import jacobian_at
from scipy.special import logsumexp

from vi_bench import problems


@pytest.mark.parametrize("family", [problems.softplus, problems.softmax, problems.power])
def test_the_seed_decides_the_instance(family):
    x = np.full(4, 0.3)
    assert family(4, 1).F(x).tolist() == family(4, 1).F(x).tolist() != family(4, 2).F(x).tolist()


@pytest.mark.parametrize("family", [problems.softplus, problems.power])
@pytest.mark.parametrize("location", ["boundary", "interior"])
@pytest.mark.parametrize("n", [1, 7])
def test_the_planted_point_is_a_fixed_point_of_the_projected_step(family, location, n):
    problem = family(n, 3, location=location)
    x = problem.solution
    assert np.clip(x - problem.F(x), 0, 1) == pytest.approx(x, abs=1e-14)


def test_softplus_without_sharpness_is_affine_with_the_stated_spectrum():
    problem = problems.softplus(5, condition=400, sharpness=0)
    J = jacobian_at(problem.F, np.zeros(5))
    assert jacobian_at(problem.F, np.ones(5)) == pytest.approx(J, abs=1e-6)
    assert np.linalg.eigvalsh(J + J.T) / 2 == pytest.approx(0.52 * np.geomspace(1, 400, 5))
    assert np.linalg.norm(J - J.T, 2) / 2 == pytest.approx(0.5)
    nearly = problems.softplus(5, condition=400, sharpness=1e-12)
    assert nearly.F(np.ones(5)) == pytest.approx(problem.F(np.ones(5)), rel=1e-9)


def test_sharpness_moves_softplus_away_from_affine():
    def change(sharpness):
        F = problems.softplus(6, sharpness=sharpness).F
        first, second = jacobian_at(F, np.zeros(6)), jacobian_at(F, np.ones(6))
        return np.linalg.norm(first - second) / np.linalg.norm(first + second)

    changes = [change(sharpness) for sharpness in (0.01, 0.1, 1, 4)]
    assert changes == sorted(changes) and changes[0] < 0.05 and changes[-1] > 0.3


@pytest.mark.parametrize("sharpness", [1, 300])
def test_softmax_is_the_gradient_of_the_smoothed_maximum(sharpness):
    rng = np.random.default_rng(2)
    A, b, x = rng.normal(size=(12, 4)), rng.normal(size=12), rng.uniform(-1, 1, 4)
    gradient = jacobian_at(lambda y: logsumexp(sharpness * (A @ y + b)) / sharpness + 0.0005 * y @ y, x)
    assert problems.softmax(4, 2, sharpness=sharpness).F(x) == pytest.approx(gradient, abs=1e-7)


@pytest.mark.parametrize("exponent", [0.6, 3])
def test_power_is_homogeneous_about_its_solution(exponent):
    problem, d = problems.power(4, exponent=exponent), np.array([0.1, -0.2, 0.05, 0.0])
    far, near = problem.F(problem.solution + d), problem.F(problem.solution - d / 100)
    assert near == pytest.approx(-far / 100**exponent) and far @ d > 0
