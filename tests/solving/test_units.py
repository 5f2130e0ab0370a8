"""A problem restated in other units has the same answer, or an honest status."""

import numpy as np
import pytest
import scipy.optimize

import vi_bench as vb

N = 5


def planted(rng, kind):
    """A VI with modulus 1 in variables z, whose solution has an active row, bound and equality."""
    z = np.r_[0, rng.uniform(0.2, 0.8, N - 1)]
    B, S = rng.normal(size=(2, N, N))
    A, E = rng.normal(size=(3, N)), rng.normal(size=(1, N))
    b = A @ z + [0, 0.5, 1]
    if kind == "orthant":
        A, b, E = A[:0], b[:0], E[:0]
    push = np.eye(N)[0] - A[:1].sum(0) + E.sum(0)
    upper = np.full(N, 1.0 if kind == "bounded" else np.inf)
    return np.eye(N) + B @ B.T / N + S - S.T, push, z, A, b, E, upper


def restated(seed, kind):
    rng = np.random.default_rng(seed)
    M, push, solution, A, b, E, upper = planted(rng, kind)
    units = 10 ** rng.uniform(-4, 8, N)
    origin = units * rng.choice([0, 1, -30, 1e3], N)
    rows, equal_rows = 10 ** rng.uniform(-6, 6, (len(A), 1)), 10 ** rng.uniform(-6, 6, (len(E), 1))
    A_x, E_x = rows * A / units, equal_rows * E / units
    bounds = {"lower": origin, "upper": origin + units * upper}
    if kind == "orthant":
        X = vb.Box(**bounds)
    else:
        b_eq = equal_rows[:, 0] * (E @ solution) + E_x @ origin
        X = vb.Polyhedron(A_x, rows[:, 0] * b + A_x @ origin, E_x, b_eq, **bounds)
    result = vb.solve(lambda x: (M @ ((x - origin) / units - solution) + push) / units, X, max_evals=400)
    return result, (result.x - origin) / units, (M, push, solution, A, b, E, upper)


@pytest.mark.parametrize("seed", range(12))
def test_a_gap_does_not_depend_on_units(seed):
    result, z, (M, push, solution, A, b, E, _) = restated(seed, "bounded")
    assert result.success and result.warnings == ()
    assert (A @ z <= b + 1e-5).all() and np.allclose(E @ z, E @ solution, rtol=0, atol=1e-5)
    f = M @ (z - solution) + push
    assert f @ z - scipy.optimize.linprog(f, A, b, E, E @ solution, (0, 1)).fun < 1.1e-6
    np.testing.assert_allclose(z, solution, atol=1e-3)


@pytest.mark.parametrize("kind", ["orthant", "unbounded"])
@pytest.mark.parametrize("seed", range(12))
def test_a_residual_in_other_units_is_right_or_says_so(seed, kind):
    result, z, (_, _, solution, *_) = restated(seed, kind)
    assert not result.success or result.warnings or np.allclose(z, solution, atol=0.05)
