"""Anderson acceleration against its published form, and its safeguard."""

from itertools import islice

import numpy as np
import pytest

import vi_bench as vb
from vi_bench import algorithms, problems


@pytest.mark.parametrize("memory", [1, 3])
def test_it_follows_walker_and_ni(memory):
    rng, n, step = np.random.default_rng(0), 8, 0.5
    K, q = rng.normal(size=(n, n)), rng.normal(size=n)
    M = np.diag(np.linspace(1, 3, n)) + 0.1 * (K - K.T)

    def T(z):
        return z.clip(0, 1) - step * (M @ z.clip(0, 1) - q)

    x0 = np.full(n, 0.5)
    points = [T(x0)]
    for _ in range(7):  # The weights sum to one, and minimise the combined residual.
        latest = np.array(points[-memory - 1 :])
        images = np.array([T(z) for z in latest])
        weights = np.linalg.solve((images - latest) @ (images - latest).T, np.ones(len(latest)))
        points.append(weights / weights.sum() @ images)
    ours = algorithms.anderson(lambda x: M @ x - q, vb.Box(0, np.ones(n)), x0, memory=memory, step=step)
    np.testing.assert_allclose(list(islice(ours, 8)), np.clip(points, 0, 1), atol=1e-5)


def test_the_safeguard_solves_a_game_on_which_a_short_memory_stalls():
    game = problems.monotone(10, 0, location="interior")
    result = vb.solve(game, method="anderson", memory=1, max_evals=20_000)
    assert result.success
    np.testing.assert_allclose(result.x, game.solution, atol=1e-4)


def test_it_beats_spectral_steps_on_an_obstacle():
    problem = problems.obstacle(30)
    result = vb.solve(problem, method="anderson")
    np.testing.assert_allclose(result.x, problem.solution, atol=1e-3)
    assert not vb.solve(problem, method="projected_gradient", max_evals=2 * result.n_evals).success
