"""An affine model of F, learnt from its values at O(n²) a step."""

import math

import numpy as np
from scipy.linalg import blas

from vi_bench.core.arrays import Array, norm

# For each fit, how fast it doubts what it has learnt, and whether it rescales what it has not.
# The last suits an affine F, whose Jacobian it finds in n steps, and the first a rough one.
FITS = ((1e-1, True), (1e-5, True), (1e-12, False))
SCORE_MEMORY = 0.7


class SecantModel:
    """Several fits of the Jacobian. The one that has lately predicted best is used."""

    def __init__(self) -> None:
        self._fits: list[_Fit] = []

    @property
    def jacobian(self) -> Array | None:
        return min(self._fits, key=lambda fit: fit.score).J if self._fits else None

    def learn(self, move: Array, change: Array) -> None:
        """F changed by `change` along `move`."""
        length = norm(move)
        if not (length and (self._fits or change.any())):
            return
        move, change = move / length, change / length
        if not self._fits:
            slope = max(float(move @ change), norm(change) / 2)
            self._fits = [_Fit(move.size, slope, *settings) for settings in FITS]
        for fit in self._fits:
            fit.learn(move, change)


class _Fit:
    """A Kalman filter for J: the least change that fits a new secant, in the directions still in doubt."""

    def __init__(self, n: int, slope: float, drift: float, rescales: bool) -> None:
        self.J, self.score = slope * np.eye(n), 0.0
        self._covariance, self._drift, self._rescales = np.eye(n), drift, rescales

    def learn(self, move: Array, change: Array) -> None:
        miss, gain = change - _times(self.J, move), _times(self._covariance, move)
        self.score = SCORE_MEMORY * self.score + math.log(norm(miss) + 1e-300)
        variance = float(gain @ move)
        if not variance > 0:  # Rounding has eaten the drift.
            self._covariance, gain, variance = np.eye(move.size), move, 1.0
        if self._rescales:  # A wrong slope in one doubtful direction hints at the same in all of them.
            shift = float(gain @ miss) / float(gain @ gain)
            blas.daxpy(self._covariance.ravel(), self.J.ravel(), a=shift)
            miss = miss - shift * gain
        blas.dger(1 / variance, gain, miss, a=self.J.T, overwrite_a=1)
        blas.dger(-1 / variance, gain, gain, a=self._covariance.T, overwrite_a=1)
        self._covariance.ravel()[:: move.size + 1] += self._drift


def _times(matrix: Array, vector: Array) -> Array:
    # NumPy and SciPy each bring a BLAS, and alternating between their thread pools is slow.
    return blas.dgemv(1.0, matrix.T, vector, trans=1)
