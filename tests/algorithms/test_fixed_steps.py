"""Fixed steps, Halpern's anchor and proximal maps, against formulas written out here."""

from itertools import islice

import numpy as np
import pytest

import vi_bench as vb
from vi_bench import algorithms

M = np.array([[1.0, 2.0], [-2.0, 0.5]])
BOX = vb.Box([0, 0], [1, 1])
START = np.array([1.0, 0.1])


def F(x):
    return M @ (x - [0.3, 0.9])


def P(x):
    return x.clip(0, 1)


def published(name, step):
    x = y = before = START
    for k in range(1, 9):
        s = step(k)
        if name == "projected_gradient":
            yield (x := P(x - s * F(x)))
        elif name == "extragradient":
            yield (x := P(x - s * F(P(x - s * F(x)))))
        elif name == "halpern":
            yield (x := START / (k + 1) + k / (k + 1) * P(x - s * F(P(x - s * F(x)))))
        elif name == "tseng":
            yield (y := P(x - s * F(x)))
            x = y - s * (F(y) - F(x))
        elif name == "popov":
            yield (y := P(x - s * F(y)))
            x = P(x - s * F(y))
        elif name == "forward_reflected":
            before, x = x, P(x - s * F(x) - step(k - 1) * (F(x) - F(before)))
            yield x
        elif name == "golden_ratio":
            y = (0.5 * x + y) / 1.5
            yield (x := P(y - s * F(x)))


NAMES = [
    "projected_gradient",
    "extragradient",
    "halpern",
    "tseng",
    "popov",
    "forward_reflected",
    "golden_ratio",
]


@pytest.mark.parametrize("name", NAMES)
def test_a_sequence_of_steps_follows_the_published_recurrence(name):
    def step(k):
        return 1.5 / (k + 1)  # The first are too long to pass an adaptive method's test.

    ours = islice(getattr(algorithms, name)(F, BOX, START, fixed_step=step), 8)
    np.testing.assert_allclose(list(ours), list(published(name, step)), atol=1e-14)


def test_a_step_may_be_a_multiple_of_one_over_L_and_is_recorded():
    problem = vb.Problem(F, BOX, x0=START, lipschitz=4.0)
    result = vb.solve(problem, method="extragradient", fixed_step="0.8/L", max_iters=8)
    np.testing.assert_allclose(result.trace.x[1:], list(published("extragradient", lambda k: 0.2)))
    np.testing.assert_allclose(result.trace.extras["step"][1:], 0.2)
    unknown = vb.solve(F, BOX, "extragradient", fixed_step="0.8/L")
    assert unknown.status == "unsupported" and "lipschitz=" in unknown.message


@pytest.mark.parametrize("bad", [-1, 0, True, "L/2", "0/L", lambda k: 1 - k, [0.1]])
def test_a_bad_fixed_step_is_named(bad):
    with pytest.raises((TypeError, ValueError), match="fixed_step"):
        vb.solve(F, BOX, "tseng", fixed_step=bad)


def test_halpern_finds_the_solution_nearest_to_its_start():
    def G(x):  # A skew map whose solutions on the orthant are (t, 0) for t <= 1.
        return np.array([x[1], 1 - x[0]])

    start = np.array([0.8, 2.0])
    anchored, plain = (
        next(islice(method(G, vb.Orthant(2), start, fixed_step=0.3), 3000, None))
        for method in (algorithms.halpern, algorithms.extragradient)
    )
    np.testing.assert_allclose(anchored, [0.8, 0], atol=0.01)
    assert plain[0] < 0.1


@pytest.mark.parametrize("options", [{}, {"fixed_step": 0.1}])
@pytest.mark.parametrize("name", sorted({*NAMES} - {"halpern"}))
def test_a_proximal_map_gives_soft_thresholding(name, options):
    l1 = vb.Proximal(3, lambda v, step: np.sign(v) * np.maximum(np.abs(v) - step, 0))
    result = vb.solve(lambda x: 2 * x - [5, 0.5, -3], l1, name, **options)
    assert result.success
    np.testing.assert_allclose(result.x, [2, 0, -1], atol=1e-5)
