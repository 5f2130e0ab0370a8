"""What `auto` chooses, and that each of its parts does its job."""

import tracemalloc
from itertools import islice

import numpy as np
import pytest

import vi_bench as vb
from vi_bench import algorithms, problems
from vi_bench.algorithms.cutting_plane.cuts import Cut
from vi_bench.algorithms.cutting_plane.direct import accpm_after
from vi_bench.algorithms.model.secant_model import SecantModel

TARGET = np.array([2.0, 0.3])
SQUARE = vb.Box(0, [1, 1])
CORNERS = vb.OracleSet(2, minimize_linear=lambda c: 1.0 * (c < 0))
CLIPPING = vb.OracleSet(2, project=lambda x: x.clip(0, 1))


def pull(x):
    return x - TARGET


@pytest.mark.parametrize(
    ("problem", "used"),
    [
        (vb.Problem(pull, SQUARE), "secant model"),
        (vb.Problem(vb.Affine(np.eye(2), -TARGET), SQUARE), "F's Jacobian"),
        (vb.Problem(pull, SQUARE, jacobian=lambda x: np.eye(2)), "F's Jacobian"),
        (vb.Problem(pull, CORNERS), "simplicial"),
        (vb.Problem(pull, CLIPPING), "Anderson"),
        (vb.Problem(pull, vb.Proximal(2, lambda v, step: v.clip(0, 1))), "Anderson"),
    ],
)
def test_it_chooses_by_what_the_problem_offers(problem, used):
    result = vb.solve(problem)
    assert result.success and used in result.message and result.message.count("auto used") == 1
    assert (result.counts["jacobians"] > 0) == ("Jacobian" in used)
    np.testing.assert_allclose(result.x, [1, 0.3], atol=1e-3)


def test_settings_without_a_method_still_choose_the_released_one():
    assert vb.solve(pull, CLIPPING, safety=0.5).method == "extragradient"
    assert vb.solve(pull, CORNERS, eta=0.4).method == "zeng2"


def test_averaging_sees_through_noise_that_stops_extragradient():
    M, solution = np.array([[1.0, 2.0], [-2.0, 1.0]]), np.array([30.0, -10.0])
    problem = vb.Problem(
        lambda x: M @ (x - solution),
        vb.Reals(2),
        sample=lambda x, rng: M @ (x - solution) + rng.normal(size=2),
    )
    result = vb.solve(problem, max_evals=3000)
    assert "samples" in result.message
    assert np.linalg.norm(result.trace.x[-1] - solution) < 0.05  # One sample is off by about 0.6.


def test_a_large_problem_takes_memory_in_proportion_to_n():
    n = 20_000
    q = np.random.default_rng(0).normal(size=n)
    tracemalloc.start()
    result = vb.solve(lambda x: 4 * x - 2 * np.roll(x, 1) + np.roll(x, -1) + q, vb.Box(np.zeros(n), 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and result.n_evals < 40 and peak < 300 * 8 * n


def test_an_exponential_does_not_spoil_the_model():
    with np.errstate(over="ignore"):
        result = vb.solve(lambda x: np.exp(x) - [1e8, 1], vb.Reals(2))
    assert result.success and result.n_evals < 60
    np.testing.assert_allclose(result.x, [np.log(1e8), 0], atol=1e-5)


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_no_cuts_are_made_where_F_is_not_monotone(seed):
    result = vb.solve(problems.economy(seed=seed))
    assert result.success and result.counts["cuts"] == 0


def test_cuts_take_over_where_no_model_fits():
    """F points along the longest coordinate of the way from the solution, and jumps between them."""
    solution = np.random.default_rng(0).uniform(-0.5, 0.5, 4)

    def F(x):
        d = x - solution
        return np.sign(d) * (np.abs(d) == np.abs(d).max())

    result = vb.solve(F, vb.Box(-np.ones(4), 1), solution=solution, measure="distance", max_evals=3000)
    assert result.success and result.counts["cuts"] > 0 and "cutting planes" in result.message


def test_known_cuts_save_evaluations():
    problem = problems.strongly_monotone(6, 0)
    first = vb.solve(problem, method="accpm")
    known = [Cut(x, problem.F(x)) for x in first.trace.x]
    again = vb.solve(problem, method=lambda F, X, x0: accpm_after(F, X, x0, known))
    assert again.success and again.n_evals < first.n_evals / 2


@pytest.mark.parametrize(
    "problem",
    [
        problems.softplus(10, 0, condition=1e4),
        problems.softmax(10, 0),
        problems.softmax(10, 0, sharpness=300),
        problems.power(10, 0),
    ],
)
def test_far_from_affine_it_needs_fewer_evaluations_than_its_rivals(problem):
    result = vb.solve(problem)
    assert result.success
    for rival in ("newton", "anderson", "accpm"):
        assert not vb.solve(problem, method=rival, max_evals=result.n_evals).success


def test_secant_is_accpm_secant_without_the_cuts():
    problem = problems.strongly_monotone(10, 0, nonlinear=1)
    plain, guarded = (vb.solve(problem, method=name) for name in ("secant", "accpm_secant"))
    np.testing.assert_array_equal(plain.trace.x, guarded.trace.x)
    assert vb.solve(problems.softmax(10, 0), method="secant").counts["cuts"] == 0


def test_in_one_variable_secant_is_the_secant_method():
    def F(x):
        return x + x**3 / 10 - 1

    points = [np.zeros(1), *islice(algorithms.secant(F, vb.Reals(1), np.zeros(1)), 5)]
    for a, b, c in zip(points, points[1:], points[2:], strict=False):
        np.testing.assert_allclose(c, b - F(b) * (b - a) / (F(b) - F(a)), atol=1e-6)


def test_the_model_fits_each_new_secant_and_finds_an_affine_map():
    rng = np.random.default_rng(0)
    K, model = rng.normal(size=(5, 5)), SecantModel()
    M = 2 * np.eye(5) + K - K.T
    for move in rng.normal(size=(8, 5)):
        model.learn(move, M @ move)
        np.testing.assert_allclose(model.jacobian @ move, M @ move, atol=1e-9)
    np.testing.assert_allclose(model.jacobian, M, atol=1e-6)
