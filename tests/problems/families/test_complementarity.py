import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from vi_bench import problems


def natural_residual(problem, lower, upper=np.inf):
    x = problem.solution
    return np.abs(np.clip(x - problem.F(x), lower, upper) - x).max()


@pytest.mark.parametrize(("goods", "activities"), [(2, 1), (5, 6), (12, 4)])
def test_the_economy_clears_its_markets_and_obeys_the_law_of_walras(goods, activities):
    for seed in range(5):
        problem = problems.economy(goods, activities, seed)
        f = problem.F(problem.solution)
        assert np.delete(f, -2) == pytest.approx(0, abs=1e-12)
        assert f[-2] > 0 == problem.solution[-2]
        x = np.random.default_rng(seed).uniform(0.5, 2, problem.X.n)
        f = problem.F(x)
        assert x[:-1] @ f[:-1] + f[-1] == pytest.approx(0, abs=1e-11)


def test_lp_conditions_hold_at_the_optimum_that_highs_finds():
    problem = problems.lp_conditions(6, 15, seed=1)
    A, c, b = problem.F.M[15:, :15], problem.F.q[:15], -problem.F.q[15:]
    optimum = linprog(c, -A, -b)
    assert problem.solution == pytest.approx(np.r_[optimum.x, -optimum.ineqlin.marginals])
    assert natural_residual(problem, 0) < 1e-9
    with pytest.raises(ValueError, match="columns must be at least rows"):
        problems.lp_conditions(6, 5)


def test_the_obstacle_matrix_is_the_stencil_of_diffusion_with_drift():
    problem = problems.obstacle(9, drift=3)
    assert sparse.issparse(problem.F.M)
    s, t = np.mgrid[1:10, 1:10] / 10
    u = s * (1 - s) * t * (1 - t)  # central differences are exact on it
    expected = 2 * t * (1 - t) + 2 * s * (1 - s) + 6 * (1 - 2 * s) * t * (1 - t) + 2
    assert problem.F(u.ravel()) == pytest.approx(expected.ravel() / 100)


@pytest.mark.parametrize(("grid", "drift"), [(1, 5), (2, 5), (10, 0), (37, 5), (20, -60)])
def test_the_membrane_rests_on_the_obstacle(grid, drift):
    s, t = np.mgrid[1 : grid + 1, 1 : grid + 1] / (grid + 1) - 0.5
    heights = (0.3 - 3 * (s**2 + t**2)).ravel()
    assert natural_residual(problems.obstacle(grid, drift=drift), heights) < 1e-13
