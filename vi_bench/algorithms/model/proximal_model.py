"""Solutions of an affine model of F where X has only a projection or a proximal map."""

import math

import numpy as np
from scipy.linalg import svdvals

from vi_bench.core.arrays import EPS, Array, norm
from vi_bench.core.errors import Breakdown
from vi_bench.sets import FeasibleSet

MAX_STEPS = 400
# Singular values below this share of the largest are rounding, and do not set the step.
NEGLIGIBLE = 1e-12
# This share of the point's size is the step of a difference. It is short, so that few kinks lie within it.
DIFFERENCE_STEP = 1e-9
# The damping starts where a step is about Douglas and Rachford's. It stays above the differences' noise.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING, DAMPING_FACTOR = 1.0, 1e-10, 1e6, 4.0
# A step that raises the residual is taken if its linearisation errs by this share of the damping term.
RELATIVE_ERROR = 0.9
# Relative residuals: one that is rounding, and one that will do once this many steps have not halved it.
CONVERGED, ACCEPTABLE, PATIENCE = 4 * EPS, 1e-11, 5


class ProximalModel:
    """Damped semismooth Newton steps on the residual of Douglas and Rachford's splitting.

    With y = prox(z), that is (I + tJ)⁻¹(z - y + t · model(y)). It is monotone in z if J is, and far better
    conditioned than the natural residual. The derivative of the proximal map comes from differences.
    """

    def __init__(self, X: FeasibleSet) -> None:
        self._X = X

    def solve(self, J: Array, f: Array, x: Array) -> Array:
        """The solution for the operator y -> f + J(y - x)."""
        t, identity = _balanced_step(J) or self._X.length_scale / (norm(f) or 1.0), np.eye(x.size)
        resolvent = _solved(identity + t * J, identity)

        def at(z: Array) -> tuple[Array, Array]:
            y = self._X.prox(z, t)
            return y, resolvent @ (z - y + t * (f + J @ (y - x)))

        z = x - resolvent @ (t * f)
        (y, residual), slope = at(z), None
        damping, goal, idle = FIRST_DAMPING, math.inf, 0
        for _ in range(MAX_STEPS):
            error, size = norm(residual), norm(z) + norm(y) + norm(x)
            goal, idle = (error / 2, 0) if error < goal else (goal, idle + 1)
            if error <= (ACCEPTABLE if idle >= PATIENCE else CONVERGED) * size:
                return y
            if damping > MOST_DAMPING or not math.isfinite(error):
                break
            if slope is None:
                D = self._derivative(z, y, t, DIFFERENCE_STEP * size)
                slope = resolvent + D - 2 * resolvent @ D
            move = -_solved(slope + damping * identity, residual)
            point, after = at(z + move)
            if norm(after) < error or norm(after + damping * move) <= RELATIVE_ERROR * damping * norm(move):
                z, y, residual, slope = z + move, point, after, None
                damping = max(damping / DAMPING_FACTOR, LEAST_DAMPING)
            else:
                damping *= DAMPING_FACTOR
        raise Breakdown("an affine subproblem could not be solved")

    track = solve

    def _derivative(self, z: Array, y: Array, t: float, length: float) -> Array:
        return np.array([self._X.prox(z + length * axis, t) - y for axis in np.eye(z.size)]).T / length


def _solved(matrix: Array, right: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(matrix, right), dtype=float)
    except np.linalg.LinAlgError as error:
        raise Breakdown("a linear system is singular") from error


def _balanced_step(J: Array) -> float:
    """One over the geometric mean of the extreme singular values, or 0 if J is zero."""
    values = svdvals(J)
    roots = np.sqrt(values[values > NEGLIGIBLE * values[0]])
    return float(1 / roots[0] / roots[-1]) if roots.size else 0.0
