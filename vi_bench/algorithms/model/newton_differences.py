"""The Jacobian for the Newton methods: the problem's own, or else forward differences."""

import math

import numpy as np

from vi_bench.algorithms.model.subproblem import bounds_of
from vi_bench.algorithms.operator import is_affine, jacobian_of, trial
from vi_bench.algorithms.steps import ROUNDING, Operator
from vi_bench.core.arrays import EPS, Array, Matrix, norm
from vi_bench.sets import FeasibleSet

# This share of a variable's size balances the error of a forward difference with that of rounding.
DIFFERENCE_STEP = math.sqrt(EPS)
PREDICTED = 1e-3  # F counts as affine along a step whose change the Jacobian gives to this share.


class Jacobian:
    """`matrix` is the Jacobian at a recent point, and `fresh` says whether that is the current one."""

    def __init__(self, F: Operator, X: FeasibleSet, x: Array, f: Array) -> None:
        self._F, self._X, self._given = F, X, jacobian_of(F)
        self.constant = self._given is not None and is_affine(F)
        self.matrix, self.fresh = self._at(x, f), True

    def moved(self, x: Array, f: Array, keep: bool) -> None:
        """Follow the method to x. Differences are dear, so the method may `keep` the last ones."""
        self.fresh = self.constant
        if self._given or not keep:
            self.refresh(x, f)

    def refresh(self, x: Array, f: Array) -> None:
        if not self.fresh:
            self.matrix, self.fresh = self._at(x, f), True

    def predicts(self, move: Array, f: Array, g: Array) -> bool:
        """Whether the matrix explains the change of F from f to g along the move."""
        return norm(g - f - self.matrix @ move) <= PREDICTED * norm(g - f) + ROUNDING * norm(f)

    def _at(self, x: Array, f: Array) -> Matrix:
        if self._given is None:
            return differences(self._F, self._X, x, f)
        J = self._given(x)
        entries = J if isinstance(J, np.ndarray) else J.data
        if not (finite := np.isfinite(entries)).all():
            entries[~finite] = 0.0  # An infinite slope, as of a root at zero, says nothing of F a step away.
        return J


def differences(F: Operator, X: FeasibleSet, x: Array, f: Array) -> Array:
    """Forward differences that keep to the bounds, though not to other constraints.

    Where F is not finite on one side, the other is tried. A column is zero if both fail.
    """
    (lower, upper), J = bounds_of(X), np.zeros((X.n, X.n))
    lengths = DIFFERENCE_STEP * np.maximum(X.length_scale, np.abs(x))
    for i in np.flatnonzero(lower < upper):
        for room in sorted((upper[i] - x[i], lower[i] - x[i]), key=abs, reverse=True):
            moved = x.copy()
            moved[i] += math.copysign(min(lengths[i], abs(room) / 2), room)
            if moved[i] != x[i] and (value := trial(F, moved)) is not None:
                J[:, i] = (value - f) / (moved[i] - x[i])
                break
    return J
