"""The default method with a Jacobian, where the set has only a proximal map."""

import numpy as np
import pytest

import vi_bench as vb

N = 30
SETS = {
    "l1 ball": vb.L1Ball(np.zeros(N), 5),
    "cones": vb.Product(vb.SecondOrderCone(10), vb.SecondOrderCone(20)),
    "l1 norm": vb.Proximal(N, lambda v, step: np.sign(v) * np.maximum(np.abs(v) - step, 0)),
}


@pytest.mark.parametrize("cubic", [0, 0.01])
@pytest.mark.parametrize("name", SETS)
def test_a_planted_solution_is_found_at_a_condition_of_a_million(name, cubic):
    X, rng = SETS[name], np.random.default_rng(0)
    root = np.linalg.qr(rng.normal(size=(N, N)))[0] * np.geomspace(0.03, 30, N)
    K, z = rng.normal(size=(N, N)) / N**0.5, rng.normal(size=N)
    M, solution = root @ (np.eye(N) + K - K.T) @ root.T, X.prox(z, 1.0)

    def F(x):
        return M @ (x - solution) + cubic * (x**3 - solution**3) + solution - z

    if cubic:
        result = vb.solve(F, X, jacobian=lambda x: M + np.diag(3 * cubic * x**2), tol=1e-8, max_evals=150)
    else:
        result = vb.solve(vb.Affine(M, F(np.zeros(N))), X, tol=1e-8, max_evals=150)
    assert result.success and "Newton" in result.message
    np.testing.assert_allclose(result.x, solution, atol=1e-6)
