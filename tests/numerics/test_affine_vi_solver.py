"""The solver of affine variational inequalities, on problems whose solution is planted."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from vi_bench.core.errors import Breakdown
from vi_bench.numerics.complementarity import saddle_point, solver
from vi_bench.numerics.complementarity.interior_point import central_path
from vi_bench.numerics.complementarity.problem import AffineProblem

FORMATS = pytest.mark.parametrize("form", [np.asarray, sp.csr_array], ids=["dense", "sparse"])


def planted(seed, form, curvature=1.0, turn=1.0, spread=0.0, n=20, m=45):
    """Every kind of bound, a repeated equality, and active constraints with no multiplier."""
    rng = np.random.default_rng(seed)
    B, K = rng.normal(size=(2, n, n))
    J, x = curvature * (B @ B.T / n + np.eye(n)) + turn * (K - K.T), rng.normal(size=n)
    side = rng.integers(-1, 2, n)
    lower = np.where(side < 0, x, x - rng.choice([1, 1e11, np.inf], n))
    upper = np.where(side > 0, x, x + rng.choice([1, 1e11, np.inf], n))
    lower[0] = upper[0] = x[0]
    rows = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.4)
    rows[2] = rows[0] - rows[1]
    tight = np.arange(m) < 9
    multipliers = tight * rng.choice([0, 1, 3], m)
    q = -J @ x - rows.T @ multipliers - side * rng.choice([0, 1, 2], n)
    slack = rows @ x + ~tight * rng.uniform(0.1, 2, m)
    u, r = 10 ** rng.uniform(-spread, spread, n), 10 ** rng.uniform(-spread, spread, m)
    J, rows = form(J / u / u[:, None]), form(r[:, None] * rows / u)
    return AffineProblem(J, q / u, lower * u, upper * u, rows, slack * r, u, equalities=3), x, u


@FORMATS
@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("seed", range(6))
def test_the_planted_solution_is_found_in_any_units(seed, spread, form):
    problem, x, units = planted(seed, form, spread=spread)
    found = solver.solve_complementarity(problem, None, 1.0)
    np.testing.assert_allclose(found.step / units, x, atol=1e-10)
    terms = abs(problem.rows) @ (np.abs(found.step) + units)
    assert (np.abs(problem.rows @ found.step - problem.slack) <= 1e-14 * terms)[:3].all()


@FORMATS
@pytest.mark.parametrize("turn", [0, 1], ids=["linear program", "skew"])
@pytest.mark.parametrize("seed", range(4))
def test_without_curvature_no_point_of_the_set_does_better(seed, turn, form):
    p, _, _ = planted(seed, form, curvature=0, turn=turn)
    y = solver.solve_complementarity(p, None, 1.0).step
    f, near = p.q + p.J @ y, np.c_[np.maximum(p.lower, y - 1), np.minimum(p.upper, y + 1)]
    best = scipy.optimize.linprog(f, p.rows[3:], p.slack[3:], p.rows[:3], p.slack[:3], near)
    assert f @ y - best.fun < 1e-9 and (p.rows @ y - p.slack).max() < 1e-11


@FORMATS
def test_the_central_path_converges_without_polishing(form):
    problem, x, _ = planted(0, form)
    point, error = next((point, error) for point, error in central_path(problem) if error < 1e-12)
    np.testing.assert_allclose(point.step, x, atol=1e-5)


@FORMATS
def test_a_right_guess_costs_one_factorisation(form, monkeypatch):
    rng, n = np.random.default_rng(0), 30
    J, q, ones = np.eye(n) + 0.1 * rng.normal(size=(n, n)), rng.normal(size=n), np.ones(n)

    def problem(q):
        return AffineProblem(form(J), q, 0 * ones, ones, form(ones[None]), np.array([5.0]), ones, 1)

    guess, systems = solver.solve_complementarity(problem(q), None, 1.0), []
    monkeypatch.setattr(solver, "central_path", None)
    monkeypatch.setattr(
        solver, "saddle_point_system", lambda *a: systems.append(a) or saddle_point.saddle_point_system(*a)
    )
    found = solver.solve_complementarity(problem(q + 1e-6 * rng.normal(size=n)), guess, 1.0)
    assert len(systems) == 1 and 0 < np.abs(found.step - guess.step).max() < 1e-4


@FORMATS
@pytest.mark.parametrize("J", [np.zeros((2, 2)), np.array([[0.0, 1], [-1, 0]])], ids=["unbounded", "skew"])
def test_a_problem_without_a_solution_is_refused(J, form):
    no_rows, zeros = form(np.zeros((0, 2))), np.zeros(2)
    problem = AffineProblem(form(J), zeros - 1, zeros, zeros + np.inf, no_rows, np.zeros(0), zeros)
    with pytest.raises(Breakdown), np.errstate(all="ignore"):
        solver.solve_complementarity(problem, None, 1.0)


@FORMATS
@pytest.mark.parametrize("careful", [False, True])
def test_the_factors_solve_the_saddle_point_system(form, careful):
    rng, n, m = np.random.default_rng(0), 150, 50
    J, A = 3 * np.eye(n) + np.eye(n, k=1), rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.03)
    A[0] = 1  # A dense row, which is eliminated last.
    system = saddle_point.saddle_point_system(form(J), form(A))
    system.careful = careful
    for least in (1e-5, 1.0):  # The second diagonal must replace the first.
        top, bottom, right = rng.random(n), np.r_[[least] * 5, 1 + rng.random(m - 5)], rng.normal(size=n + m)
        matrix = np.block([[J + np.diag(top), A.T], [A, -np.diag(bottom)]])
        np.testing.assert_allclose(matrix @ system.factor(top, bottom)(right), right, atol=1e-8)


@pytest.mark.parametrize("n", [0, 1, 6])
def test_very_many_rows_are_compressed_and_give_the_same_solution(n):
    rng, m = np.random.default_rng(n), 400
    J, A, bottom = rng.normal(size=(n, n)), rng.normal(size=(m, n)), 10 ** rng.uniform(-9, -5, m)
    whole, right = np.block([[J + np.eye(n), A.T], [A, -np.diag(bottom)]]), rng.normal(size=n + m)
    found = saddle_point.DenseSystem(J, A).factor(np.ones(n), bottom)(right)
    assert (np.abs(whole @ found - right) <= 1e-11 * (np.abs(whole) @ np.abs(found))).all()


def test_a_polygon_of_very_many_rows_needs_no_large_matrix(monkeypatch):
    factor = saddle_point.lapack.dgetrf

    def small_only(matrix, **options):
        assert len(matrix) < 200
        return factor(matrix, **options)

    monkeypatch.setattr(saddle_point.lapack, "dgetrf", small_only)
    angles, free = np.linspace(0, 2 * np.pi, 20_000, endpoint=False), np.full(2, np.inf)
    rows, target = np.c_[np.cos(angles), np.sin(angles)], np.array([2, 1.3])
    problem = AffineProblem(np.eye(2), -target, -free, free, rows, np.ones(angles.size), np.ones(2))
    found = solver.solve_complementarity(problem, None, 1.0)
    np.testing.assert_allclose(found.step, target / np.linalg.norm(target), atol=2e-4)
