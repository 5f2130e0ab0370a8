"""Steps to the solution of a secant model of F, guarded by the cutting plane method."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import blas

from vi_bench.algorithms.cutting_plane.direct import accpm, accpm_quasi
from vi_bench.algorithms.models import ModelSolver
from vi_bench.algorithms.steps import Iterates, Operator, first_step
from vi_bench.arrays import Array, norm
from vi_bench.errors import Breakdown
from vi_bench.sets import FeasibleSet

DRIFTS = (1e-12, 1e-5, 1e-2, 1.0)
MEMORY = 0.7
WORSE = 1e9
GROW = 100


class SecantFit:
    def __init__(self, n: int, slope: float, drift: float) -> None:
        self.J, self._doubt, self._drift = slope * np.eye(n), np.eye(n), drift
        self.score = 0.0

    def learn(self, move: Array, change: Array) -> None:
        miss, gain = change - self.J @ move, self._doubt @ move
        self.score = MEMORY * self.score + math.log(norm(miss) + 1e-300)
        weight = 1 / float(gain @ move)
        blas.dger(weight, gain, miss, a=self.J.T, overwrite_a=1)
        blas.dger(-weight, gain, gain, a=self._doubt.T, overwrite_a=1)
        self._doubt.ravel()[:: move.size + 1] += self._drift


def accpm_secant(F: Operator, X: FeasibleSet, x0: Array) -> Iterates:
    """Secant model steps from x0, with cutting plane steps whenever they fail to make progress."""
    models = ModelSolver(X)
    chart = X._constraints.chart
    x, f = x0, F(x0)
    slope = 1 / first_step(X, f)
    y = models.solve(slope * np.eye(X.n), f, x)
    yield y
    g = F(y)
    s, d = y - x, g - f
    if norm(d) > 0 and norm(s) > 0:
        slope = max(float(s @ d) / norm(s) ** 2, 0.5 * norm(d) / norm(s))
    fits = [SecantFit(X.n, slope, drift) for drift in DRIFTS]

    def merit(x, f):
        return X.gap(x, f) if X.bounded else X.residual(x, f / slope)

    last = []

    def watched(x):
        f = F(x)
        last[:] = x, f
        return f

    def guard_steps() -> Iterator[Array]:
        with suppress(Breakdown):
            yield from accpm(watched, X, x0)
        yield from accpm_quasi(watched, X, x0)

    guard = guard_steps()
    best = (merit(x, f), x, f)
    credit = chart.dimension + 5.0
    reach = norm(s)
    while True:
        s = y - x
        if norm(s) > 0:
            for fit in fits:
                fit.learn(s / norm(s), (g - f) / norm(s))
        reach = max(reach, norm(s))
        m = merit(y, g)
        if m < best[0]:
            credit += math.log2(best[0] / max(m, 1e-300))
            best = (m, y, g)
        x, f = (y, g) if m < WORSE * best[0] else best[1:]
        credit -= 1
        while credit <= 0:
            yield next(guard)
            credit += 0.5
            if last and (m := merit(*last)) < best[0]:
                best = (m, *last)
            x, f = best[1:]
        J = min(fits, key=lambda fit: fit.score).J
        try:
            y = models.solve(J, f, x)
        except Breakdown:
            fits = [SecantFit(X.n, slope, drift) for drift in DRIFTS]
            y = models.solve(fits[0].J, f, x)
        if norm(y - x) > GROW * reach:
            y = x + (y - x) * (GROW * reach / norm(y - x))
        yield y
        g = F(y)
