"""Solutions over X of an affine model of F."""

import numpy as np

from vi_bench.arrays import Array, norm
from vi_bench.errors import Breakdown
from vi_bench.journal import journal_of
from vi_bench.sets import FeasibleSet
from vi_bench.sets.affine import AffineSolver

# Multiples of the model's typical slope to add to its diagonal, in turn, until it can be solved.
SHIFTS = (0.0, 1e-6, 1e-2, 0.3, 3.0)


class ModelSolver:
    """Each attempt counts as a projection, which is the model with J = I."""

    def __init__(self, X: FeasibleSet) -> None:
        self._center, self._size, self._constraints = X.center, X._size, X._constraints
        self._solver = AffineSolver(self._constraints, X.center, X._size)
        self._counts = journal_of(X).counts

    def solve(self, J: Array, f: Array, x: Array, roughly: bool = False) -> Array:
        """A solution for y -> f + J(y - x), just inside X, since F may be undefined on the boundary."""
        solve = self._solver.track if roughly else self._solver.solve
        for shift in SHIFTS:
            self._counts["projections"] += 1
            slope = shift and (norm(J.ravel()) / np.sqrt(x.size) or norm(f) / self._size)
            try:
                y = solve(J + shift * slope * np.eye(x.size) if shift else J, f, x)
            except Breakdown:
                continue
            inward = self._center - y
            share = 1e-7 * min(norm(y - x) / max(norm(inward), self._size), 1.0) ** 2
            return self._constraints.clip_strictly(
                y + max(share, 1e-15 * self._size / (self._size + norm(inward))) * inward
            )
        raise Breakdown("the affine model has no solution that could be found")
