"""The two Newton methods, with a Jacobian and with differences, on problems whose solutions are known."""

import tracemalloc
from itertools import islice

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import vi_bench as vb
from vi_bench import algorithms, problems
from vi_bench.algorithms.model.newton_differences import differences
from vi_bench.algorithms.model.semismooth import fischer_burmeister
from vi_bench.algorithms.model.subproblem import ModelSolver

BOTH = pytest.mark.parametrize("method", ["newton", "semismooth_newton"])


def kojima_shindo(x):
    a, b, c, d = x
    return np.array(
        [
            3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
            2 * a * a + a + b * b + 10 * c + 2 * d - 2,
            3 * a * a + a * b + 2 * b * b + 2 * c + 9 * d - 9,
            a * a + 3 * b * b + 2 * c + 3 * d - 3,
        ]
    )


@pytest.mark.parametrize("start", [[0, 0, 0, 0], [1, 1, 1, 1], [100] * 4, [0, 1, 1, 0], [0, 1, 0, 1]])
def test_kojima_and_shindos_problem(start):
    result = vb.solve(kojima_shindo, vb.Orthant(4), "newton", x0=start, max_evals=500)
    solutions = np.array([[1, 0, 3, 0], [np.sqrt(1.5), 0, 0, 0.5]])
    assert result.success and np.abs(solutions - result.x).max(axis=1).min() < 1e-4


def test_newton_climbs_out_of_a_local_minimum_of_the_residual():
    result = vb.solve(lambda x: (x - 1) ** 2 - 1.01, vb.Orthant(1), "newton", x0=[0], max_evals=200)
    assert result.success and result.x[0] == pytest.approx(1 + np.sqrt(1.01))


@pytest.mark.parametrize("seed", [0, 10, 14])
def test_steps_that_run_away_with_the_prices_are_undone(seed):
    result = vb.solve(problems.economy(5, 6, seed), method="newton", max_evals=1500)
    assert result.success and result.x.max() < 100


@BOTH
def test_a_step_that_overflows_is_shortened(method):
    with np.errstate(over="ignore"):
        result = vb.solve(lambda x: np.exp(10 * x) - 1e4, vb.Reals(1), method, max_evals=300)
    assert result.success and result.x[0] == pytest.approx(np.log(1e4) / 10)


@pytest.mark.parametrize("jacobian", [None, False])
@pytest.mark.parametrize("seed", range(3))
def test_newton_stays_near_the_end_of_a_ray_of_solutions(seed, jacobian):
    """The last two variables may grow together at no cost."""
    rng = np.random.default_rng(seed)
    E = np.c_[rng.normal(size=(3, 6)), [1, 2, 3], [-1, -2, -3]]
    x = np.r_[rng.uniform(100, 1000, 4), 0, 0, 500, 0]
    M = np.diag([10.0, 10, 0, 0, 0, 0, 0, 0])
    q = np.r_[0, 0, 0, 0, 1, 50, 0, 0] + E.T @ rng.normal(size=3) * 100 - M @ x
    X = vb.Polyhedron(A_eq=E, b_eq=E @ x, lower=0)
    result = vb.solve(vb.Affine(M, q), X, "newton", jacobian=jacobian, max_evals=300)
    assert result.success and result.x.max() < 3e4
    np.testing.assert_allclose(result.x[:6], x[:6], atol=1e-3)


def test_a_distant_solution_is_reached_in_bounded_steps():
    F, J = (lambda x: 1e-9 * x - 1), (lambda x: [[1e-9]])
    result = vb.solve(F, vb.Orthant(1), "newton", x0=[1], jacobian=J)
    path = result.trace.x[:, 0]
    assert result.success and path[-1] == pytest.approx(1e9) and (path[1:] / path[:-1]).max() < 102


def test_a_linear_program_takes_one_step():
    rng = np.random.default_rng(0)
    A, b, c = rng.uniform(0, 1, (30, 60)), rng.uniform(1e2, 1e3, 30), rng.uniform(1, 2, 60)
    F = vb.Affine(sp.block_array([[None, -A.T], [sp.csr_array(A), None]]), np.r_[c, -b])
    result = vb.solve(F, vb.Orthant(90), "newton")
    assert result.success and result.n_iters == result.counts["jacobians"] == 1
    assert c @ result.x[:60] == pytest.approx(scipy.optimize.linprog(c, -A, -b).fun, rel=1e-10)


def test_a_start_far_from_the_solution_costs_no_digits():
    result = vb.solve(vb.Affine([[3.0]], -1), vb.Box([0], [1e18]), "newton", rtol=1e-9)
    assert result.x[0] == pytest.approx(1 / 3, rel=1e-12)


def test_an_affine_problem_without_a_solution_ends_with_a_hint():
    result = vb.solve(vb.Affine([[0, 1], [-1, 0]], -1), vb.Orthant(2), "newton")
    assert result.status == "stalled" and "may have no solution" in result.message


@BOTH
@pytest.mark.parametrize("cubic", [0, 1], ids=["affine", "nonlinear"])
def test_a_sparse_jacobian_stays_sparse(method, cubic):
    n = 4000
    M = sp.diags_array([-2.0, 4, 1], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    z = np.random.default_rng(0).normal(size=n)
    x = z.clip(0, 1)
    q = x - z - M @ x - cubic * x**3
    F = (lambda y: M @ y + q + y**3) if cubic else vb.Affine(M, q)
    J = (lambda y: M + sp.diags_array(3 * y**2)) if cubic else None
    tracemalloc.start()
    result = vb.solve(F, vb.Box(np.zeros(n), 1), method, jacobian=J)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.success and result.n_evals < 30 and peak < n * n
    assert (result.counts["jacobians"] > 1) == bool(cubic)
    np.testing.assert_allclose(result.x, x, atol=1e-3)


@BOTH
def test_an_infinite_slope_at_the_start_does_no_harm(method):
    def J(x):
        return np.diag(0.5 / np.sqrt(x))

    with np.errstate(all="ignore"):
        result = vb.solve(lambda x: np.sqrt(x) - [2, 3], vb.Orthant(2), method, x0=[0, 1], jacobian=J)
    np.testing.assert_allclose(result.x, [4, 9], atol=1e-4)


def test_differences_keep_to_the_bounds_and_to_the_domain():
    def F(x):
        assert 0 <= x[0] <= 1 and x[2] == 2
        return np.array([x[0] ** 2, 3 * x[1] if x[1] <= 1 else np.nan, x[0]])

    x = np.array([1.0, 1, 2])
    J = differences(F, vb.Box([0, 0, 2], [1, 9, 2]), x, F(x))
    np.testing.assert_allclose(J, [[2, 0, 0], [0, 3, 0], [1, 0, 0]], atol=1e-6)


def test_a_model_without_a_solution_is_shifted_until_it_has_one():
    models = ModelSolver(vb.Orthant(1), inside=False)
    y = models.solve(np.array([[-1.0]]), np.array([-1.0]), np.zeros(1))
    assert models.shift > 1 and y[0] == pytest.approx(1 / (models.shift - 1))


def test_the_fischer_burmeister_equations_vanish_at_solutions_alone():
    rng = np.random.default_rng(0)
    lower, upper = rng.choice([-np.inf, -1, 1], 500), rng.choice([1, 2, np.inf], 500)
    x, f = rng.integers(-2, 4, (2, 500)).astype(float)
    assert ((fischer_burmeister(x, f, lower, upper)[0] == 0) == (x == np.clip(x - f, lower, upper))).all()


def test_semismooth_newton_follows_its_recurrence():
    """The published iteration, with the equations written out and differentiated numerically."""
    M, q = np.array([[1.0, 2, 0], [-2, 1, 1], [0, -1, 0.2]]), np.array([1.0, -9, 4])
    X = vb.Box([0, -np.inf, -1], [np.inf, 0.5, 3])

    def F(x):
        return M @ x + q + 6 * np.arctan(3 * x)

    def phi(a, b):
        return np.hypot(a, b) - a - b

    def equations(x):
        f = F(x)
        return np.array([phi(x[0], f[0]), -phi(0.5 - x[1], -f[1]), phi(x[2] + 1, phi(3 - x[2], -f[2]))])

    x, expected, shares = np.array([4.0, -6, 2.5]), [], []
    F.jacobian = lambda x: M + np.diag(18 / (1 + 9 * x**2))
    ours = list(islice(algorithms.semismooth_newton(F, X, x, scale=1, memory=1), 6))
    for _ in range(6):
        value = equations(x)
        H = np.array([(equations(x + e) - equations(x - e)) / 2e-6 for e in 1e-6 * np.eye(3)]).T
        move, t = np.linalg.solve(H, -value), 1.0
        while (equations(x + t * move) ** 2).sum() > (1 - 2e-4 * t) * value @ value:
            t /= 2
        expected.append(X.project(x := x + t * move))
        shares.append(t)
    assert min(shares) < 1 == max(shares)
    np.testing.assert_allclose(ours, expected, atol=1e-6)


def test_semismooth_newton_descends_where_its_matrix_is_singular():
    F, x = vb.Affine([[1, 1], [1, 1]], -2), np.zeros(2)
    first = next(algorithms.semismooth_newton(F, vb.Reals(2), x, scale=1, memory=1))
    np.testing.assert_allclose(first, -F.M.T @ F(x) / 4)
