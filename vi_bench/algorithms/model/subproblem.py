"""Solutions over X of an affine model of F."""

import numpy as np

from vi_bench.algorithms.counted import journal_of
from vi_bench.core.arrays import Array, norm
from vi_bench.core.errors import Breakdown
from vi_bench.numerics.affine_vi import AffineSolver
from vi_bench.sets import FeasibleSet

# Multiples of the model's typical slope to add to its diagonal, in turn, until it can be solved.
SHIFTS = (0.0, 1e-6, 1e-2, 0.3, 3.0)
# A solution moves this share of the way to the centre, times the squared relative step, which keeps the order
# of convergence. It moves at least by what rounding can show.
RETREAT, LEAST_RETREAT = 1e-7, 1e-15


class ModelSolver:
    """Each attempt counts as a projection, which is the model with J = I."""

    def __init__(self, X: FeasibleSet) -> None:
        self._center, self._length_scale, self._constraints = X.center, X.length_scale, X.constraints
        self._solver = AffineSolver(self._constraints, X.center, X.length_scale)
        self._counts = journal_of(X).counts

    def solve(self, J: Array, f: Array, x: Array, roughly: bool = False) -> Array:
        """A solution for y -> f + J(y - x), just inside X, since F may be undefined on the boundary."""
        solve = self._solver.track if roughly else self._solver.solve
        for shift in SHIFTS:
            self._counts["projections"] += 1
            slope = shift and (norm(J.ravel()) / np.sqrt(x.size) or norm(f) / self._length_scale)
            try:
                y = solve(J + shift * slope * np.eye(x.size) if shift else J, f, x)
            except Breakdown:
                continue
            inward = self._center - y
            share = RETREAT * min(norm(y - x) / max(norm(inward), self._length_scale), 1.0) ** 2
            least = LEAST_RETREAT * self._length_scale / (self._length_scale + norm(inward))
            return self._constraints.clip_strictly(y + max(share, least) * inward)
        raise Breakdown("the affine model has no solution that could be found")
