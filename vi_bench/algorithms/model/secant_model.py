"""An affine model of F, learnt from its values at O(n²) a step."""

import math

import numpy as np
from scipy.linalg import blas

from vi_bench.core.arrays import Array, norm

# For each fit, its process noise (how fast it forgets), and whether it rescales the unexplored directions.
# The last suits an affine F, whose Jacobian it finds in n steps, and the first a rough one.
FITS = ((1e-1, True), (1e-5, True), (1e-12, False))
SCORE_MEMORY = 0.7  # The discount on past prediction errors.
TINY = 1e-300  # Keeps the logarithm of an exact prediction finite.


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
    """A Kalman filter for J: the least change that fits a new secant, in the metric of its covariance."""

    def __init__(self, n: int, slope: float, process_noise: float, rescales: bool) -> None:
        self.J, self.score = slope * np.eye(n), 0.0
        self._covariance, self._process_noise, self._rescales = np.eye(n), process_noise, rescales

    def learn(self, move: Array, change: Array) -> None:
        innovation, gain = change - _times(self.J, move), _times(self._covariance, move)
        self.score = SCORE_MEMORY * self.score + math.log(norm(innovation) + TINY)
        variance = float(gain @ move)
        if not variance > 0:  # Rounding has eaten the process noise.
            self._covariance, gain, variance = np.eye(move.size), move, 1.0
        if self._rescales:  # A wrong slope in one unexplored direction hints at the same in all of them.
            shift = float(gain @ innovation) / float(gain @ gain)
            blas.daxpy(self._covariance.ravel(), self.J.ravel(), a=shift)
            innovation = innovation - shift * gain
        blas.dger(1 / variance, gain, innovation, a=self.J.T, overwrite_a=1)
        blas.dger(-1 / variance, gain, gain, a=self._covariance.T, overwrite_a=1)
        self._covariance.ravel()[:: move.size + 1] += self._process_noise


def _times(matrix: Array, vector: Array) -> Array:
    # NumPy and SciPy each bring a BLAS, and alternating between their thread pools is slow.
    return blas.dgemv(1.0, matrix.T, vector, trans=1)
