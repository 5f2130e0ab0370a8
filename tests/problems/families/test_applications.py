"""Sparse recovery, deblurring and the generated games."""

import numpy as np
import pytest
from problem_truth import jacobian_at
from scipy.optimize import linprog, minimize

from vi_bench import problems, solve


def test_the_lasso_solution_is_the_minimum_that_another_method_finds():
    problem = problems.sparse_recovery(40, seed=1, spikes=3)
    penalty = 10 - problem.X.prox(np.full(40, 10.0), 1.0)[0]

    def split(z):  # x is the difference of two nonnegative parts, whose sum is |x|
        x = z[:40] - z[40:]
        value = problem.metrics["objective"](x) + penalty * (z.sum() - np.abs(x).sum())
        return value, np.r_[problem.F(x), -problem.F(x)] + penalty

    z = minimize(split, np.zeros(80), jac=True, bounds=[(0, None)] * 80, tol=1e-15).x
    assert problem.solution == pytest.approx(z[:40] - z[40:], abs=1e-6)
    assert penalty == pytest.approx(0.02 * np.abs(problem.F(np.zeros(40))).max())


def test_sparse_recovery_finds_the_spikes():
    problem = problems.sparse_recovery()
    result = solve(problem, method="extragradient")
    assert result.success and result.x == pytest.approx(problem.solution, abs=1e-4)
    assert result.x.round().tolist() == problem.table(result.x)["signal"].tolist()
    assert result.trace.extras["mse"][0] == 12 / 256 > 100 * result.trace.extras["mse"][-1]


def test_deblurring_is_the_gradient_of_its_objective():
    problem = problems.deblurring(5, weight=0.1)
    x = np.random.default_rng(0).random(25)
    assert problem.F(x) == pytest.approx(jacobian_at(problem.metrics["objective"], x), abs=1e-7)


def test_deblurring_improves_the_image():
    problem = problems.deblurring()
    result = solve(problem, method="golden_ratio", tol=1e-3)
    psnr = result.trace.extras["psnr"]
    assert result.success and psnr[-1] > psnr[0] + 5
    original = problem.table(result.x)["original"]
    assert problem.metrics["psnr"](original + 0.1) == pytest.approx(20)


@pytest.mark.parametrize(("rows", "columns"), [(1, 3), (6, 6), (30, 12)])
def test_the_matrix_game_has_the_value_of_its_linear_program(rows, columns):
    problem = problems.matrix_game(rows, columns, seed=2)
    A = np.random.default_rng(2).uniform(-1, 1, (rows, columns))
    # The second player maximises t with Av >= t.
    bounds = [(0, None)] * columns + [(None, None)]
    sums = [[1] * columns + [0]]
    value = -linprog(
        -np.eye(columns + 1)[-1], np.c_[-A, np.ones(rows)], np.zeros(rows), sums, [1], bounds
    ).fun
    u, v = np.split(problem.solution, [rows])
    assert [(u @ A).max(), (A @ v).min(), problem.metrics["payoff"](problem.solution)] == pytest.approx(
        [value] * 3
    )
    assert problem.F(problem.solution) == pytest.approx(np.r_[A @ v, -u @ A])


def test_samples_of_the_oligopoly_are_unbiased_with_the_stated_covariance():
    problem, rng, x = problems.stochastic_cournot(3, noise=0.5), np.random.default_rng(0), np.full(3, 0.2)
    samples = np.array([problem.sample(x, rng) for _ in range(4000)])
    assert samples.mean(axis=0) == pytest.approx(problem.F(x), abs=0.04)
    assert np.cov(samples.T) == pytest.approx(0.25 * (np.eye(3) + 1), abs=0.04)


@pytest.mark.parametrize("n", [1, 2, 50])
def test_no_firm_gains_by_another_output(n):
    problem = problems.stochastic_cournot(n, seed=n)
    x = problem.solution
    assert np.clip(x - problem.F(x), 0, 1) == pytest.approx(x, abs=1e-12)
