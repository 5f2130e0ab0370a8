"""Each baseline against its published recurrence, iterate by iterate.

F turns and stretches every direction alike, so each estimate of its Lipschitz constant is exact and the
adaptive steps settle at known constants.
"""

from itertools import islice

import numpy as np
import pytest
import scipy.optimize

import vi_bench as vb
from vi_bench import algorithms

M = np.array([[1.0, 2.0], [-2.0, 1.0]])
L = np.sqrt(5)
BOX = vb.Box([0, 0], [1, 1])
START = np.array([1.0, 0.1])
STEPS = 8


def F(x):
    return M @ (x - [0.3, 0.9])


def P(x):
    return x.clip(0, 1)


def projected_gradient(x, step):
    while True:
        yield (x := P(x - step * F(x)))


def extragradient(x, step):
    while True:
        yield (x := P(x - step * F(P(x - step * F(x)))))


def tseng(x, step):
    while True:
        yield (y := P(x - step * F(x)))
        x = y - step * (F(y) - F(x))


def popov(x, step):
    y = x
    while True:
        yield (y := P(x - step * F(y)))
        x = P(x - step * F(y))


def forward_reflected(x, step):
    before = x
    while True:
        before, x = x, P(x - step * (2 * F(x) - F(before)))
        yield x


def golden_ratio(x, step, phi=1.5):
    yield (x := P(x - step * F(x)))
    average, step, theta = x, phi / (2 * L), 1
    while True:
        before, step = step, min((1 / phi + 1 / phi**2) * step, phi * theta / (4 * step * L**2))
        average = ((phi - 1) * x + average) / phi
        yield (x := P(average - step * F(x)))
        theta = phi * step / before


def solodov_svaiter(x, step, sigma=0.3):
    while True:
        r = x - P(x - step * F(x))
        z = next(x - r / 2**k for k in range(60) if F(x - r / 2**k) @ r >= sigma / step * (r @ r))
        below = scipy.optimize.LinearConstraint(F(z), ub=F(z) @ z)
        how = {"bounds": [(0, 1)] * 2, "constraints": below, "tol": 1e-15}
        yield (x := scipy.optimize.minimize(lambda y, x=x: (y - x) @ (y - x), z, **how).x)


PUBLISHED = {
    projected_gradient: 1 / L**2,
    extragradient: 0.63 / L,
    tseng: 0.63 / L,
    popov: 0.49 / L,
    forward_reflected: 0.4165 / L,
    golden_ratio: 0.2,
    solodov_svaiter: 0.7 / L,
}


def first(iterates, count=STEPS):
    return np.array(list(islice(iterates, count)))


@pytest.mark.parametrize("recurrence", PUBLISHED, ids=lambda recurrence: recurrence.__name__)
def test_a_projection_method_follows_its_recurrence_and_no_other(recurrence):
    step = PUBLISHED[recurrence]
    ours = first(getattr(algorithms, recurrence.__name__)(F, BOX, START, step=step))
    matching = [other for other in PUBLISHED if np.abs(first(other(START, step)) - ours).max() < 1e-5]
    assert matching == [recurrence]


def test_extragradient_rejects_a_step_that_fails_khobotovs_test():
    ours = first(algorithms.extragradient(F, BOX, START, step=0.91 / L))
    np.testing.assert_allclose(ours, first(extragradient(START, 0.63 / L)), atol=1e-12)


def test_the_ellipsoid_method_makes_central_cuts():
    x, shape, expected = np.full(2, 0.5), np.eye(2) / 2, []
    for _ in range(3):  # The next centre is outside, where the cuts are deep.
        expected.append(x)
        reach = shape @ F(x) / np.sqrt(F(x) @ shape @ F(x))
        x, shape = x - reach / 3, 4 / 3 * (shape - 2 / 3 * np.outer(reach, reach))
    np.testing.assert_allclose(first(algorithms.ellipsoid(F, BOX, START), 3), expected, atol=1e-12)


def test_newton_solves_the_linearised_problem_at_each_step():
    """Without constraints, and converging too slowly to keep its Jacobian, it is Newton's iteration."""
    x, expected = np.array([1.0, 2.0]), []
    for _ in range(4):
        expected.append(x := x - x**3 / (3 * x**2))
    ours = first(algorithms.newton(lambda x: x**3, vb.Reals(2), np.array([1.0, 2.0])), 4)
    np.testing.assert_allclose(ours, expected, rtol=1e-5)
