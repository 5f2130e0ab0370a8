"""The variational inequality on the hulls alone, in the weights of their vertices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vi_bench.algorithms.operator import trial
from vi_bench.algorithms.simplicial.hulls import Hulls, block_minima
from vi_bench.algorithms.steps import Operator
from vi_bench.core.arrays import EPS, Array


@dataclass(frozen=True)
class Mixture:
    """Weights, their point x, F(x), and by how much each vertex costs more than the cheapest of its block."""

    weights: Array
    x: Array
    f: Array
    excess: Array

    @property
    def gap(self) -> float:
        return float(self.weights @ self.excess)

    @property
    def precision(self) -> float:
        """The relative rounding of f, which shows if F computes in single precision."""
        return float(np.finfo(np.float32).eps) if np.array_equal(self.f, self.f.astype(np.float32)) else EPS


class Restricted:
    """The blocks that have a choice of vertices. `rows` are those vertices' rows in the hulls."""

    def __init__(self, F: Operator, hulls: Hulls) -> None:
        self._F = F
        has_choice = np.bincount(hulls.block) > 1
        chosen = has_choice[hulls.block]
        self.rows = np.flatnonzero(chosen)
        self.vertices, self.serial = hulls.vertices[self.rows], hulls.serial[self.rows]
        self.block = (np.cumsum(has_choice) - 1)[hulls.block[self.rows]]
        self.n_blocks = int(has_choice.sum())
        self._transposed, self._rest = self.vertices.T, (~chosen).astype(float) @ hulls.vertices

    def mixture(self, weights: Array, x: Array, f: Array) -> Mixture:
        costs = self.vertices @ f
        return Mixture(weights, x, f, costs - self.minima(costs)[self.block])

    def evaluate(self, weights: Array) -> Mixture | None:
        """None where F is not finite."""
        weights = weights / self.sums(weights)[self.block]
        x = self._rest + self._transposed @ weights
        f = trial(self._F, x)
        return None if f is None else self.mixture(weights, x, f)

    def sums(self, values: Array) -> Array:
        return np.bincount(self.block, values, self.n_blocks).astype(float, copy=False)

    def minima(self, values: Array) -> Array:
        return block_minima(values, self.block, self.n_blocks)

    def project(self, target: Array, metric: Array) -> Array:
        """The weights nearest to `target` in a diagonal metric, by Michelot's method in each block."""
        give = 1 / metric
        while True:
            level = (self.sums(target) - 1) / self.sums(give)
            weights = target - give * level[self.block]
            if not (negative := weights < 0).any():
                return weights
            target, give = np.where(negative, 0.0, weights), np.where(negative, 0.0, give)


class Edges:
    """The directions from each block's heaviest vertex, its pivot, to the others.

    A short way along any of them stays in the set. What two routes share cancels, so the rows are short.
    """

    def __init__(self, problem: Restricted, at: Mixture) -> None:
        self.at = at
        heaviest = np.flatnonzero(-at.weights == problem.minima(-at.weights)[problem.block])
        self.pivots = np.empty(problem.n_blocks, np.intp)
        self.pivots[problem.block[heaviest]] = heaviest
        self.ends = np.flatnonzero(self.pivots[problem.block] != np.arange(problem.block.size))
        self.block = problem.block[self.ends]
        self.starts = self.pivots[self.block]
        self.directions: sparse.csr_array = problem.vertices[self.ends] - problem.vertices[self.starts]
        self.slopes = self.directions @ at.f

    def sums(self, moves: Array) -> Array:
        return np.bincount(self.block, moves, self.pivots.size).astype(float, copy=False)

    def weights_after(self, moves: Array) -> Array:
        weights = self.at.weights.copy()
        weights[self.ends] += moves
        weights[self.pivots] -= self.sums(moves)
        return weights
