"""Measures the points that an algorithm proposes, and keeps the best."""

import math
from contextlib import suppress

import numpy as np

from vi_bench.core.arrays import Array, norm
from vi_bench.core.errors import Breakdown, Unsupported
from vi_bench.sets.base import FeasibleSet, has_gap
from vi_bench.solving.meter import Meter
from vi_bench.solving.trace import Iterate, Recorder, level_below

REMEMBERED_CORNERS = 64
# A point that is not below this share of the best error, and crosses no level, changes no report.
WORTHWHILE = 0.99
# The accuracy of a projection by a solver, relative to the size of its input.
PROJECTION_ACCURACY = 1e-11


class Judge:
    def __init__(self, X: FeasibleSet, meter: Meter, x0: Array, tol: float, rtol: float) -> None:
        self._X, self._meter, self._tol, self._rtol = X, meter, tol, rtol
        self._by_gap = has_gap(X)
        self.measure = "gap" if self._by_gap else "residual"
        self.recorder = Recorder(X.n)
        self.best = Iterate(0, 0, 0.0, x0, tolerance=tol)
        self.n_outside = 0
        self._best_value: Array | None = None
        self._best_projection: Array | None = None
        self._first_error = math.nan
        self._next_level = math.inf
        self._corners = np.tile(X.center, (REMEMBERED_CORNERS, 1))
        self._n_corners = 0

    def consider(self, iteration: int, x: Array) -> None:
        X, meter = self._X, self._meter
        iterate = Iterate(iteration, meter.n_evals, meter.time, x, tolerance=self._tol)
        violation = X.quick_violation(x)
        if not X.admits(x, violation):  # F may be undefined there.
            self._refuse(iterate)
            return
        known = meter.known(x)
        f = meter.free(x) if known is None else known
        if not self.recorder.wants(iteration) and self._cannot_matter(x, f):
            return
        self._measure(iterate, f, violation)
        if self._improves(iterate) and (iterate.solved or iterate.error < self._next_level):
            # What a report may count is confirmed first, by the full test and by the driver's own call.
            if not X.contains(x):
                self._refuse(iterate)
                return
            if known is not None and iterate.solved:
                f = meter.free(x)
                self._measure(iterate, f, violation)
        if self._improves(iterate):
            if iterate.error < self._next_level or iterate.solved > self.best.solved:
                iterate.milestone, self._next_level = True, level_below(iterate.error)
                self._add_other_measure(iterate, f)
            self.best, self._best_value, self._best_projection = iterate, f, None
        self.recorder.add(iterate)

    def finish(self) -> Iterate:
        if self._best_value is not None and not self.best.milestone:
            self._add_other_measure(self.best, self._best_value)
        return self.best

    def _refuse(self, iterate: Iterate) -> None:
        self.n_outside += 1
        self.recorder.add(Iterate(iterate.iteration, iterate.n_evals, iterate.time, iterate.x))

    def _improves(self, iterate: Iterate) -> bool:
        return (iterate.solved, -iterate.error) > (self.best.solved, -self.best.error)

    def _measure(self, iterate: Iterate, f: Array, violation: float) -> None:
        x = iterate.x
        if self._by_gap:
            # Lying outside by a rounding error must not buy a smaller gap.
            iterate.error = iterate.gap = self._X.gap(x, f) + norm(f) * violation
        else:
            iterate.error = iterate.residual = self._X.residual(x, f)
        if math.isnan(iterate.error):
            iterate.error = math.inf
        if iterate.iteration == 0:
            self._first_error = iterate.error
        iterate.tolerance = self._tolerance(x, f)

    def _tolerance(self, x: Array, f: Array) -> float:
        if not self._rtol:
            return self._tol
        relative = self._rtol * (abs(float(f @ x)) if self._by_gap else self._first_error)
        return max(self._tol, relative) if math.isfinite(relative) else self._tol

    def _add_other_measure(self, iterate: Iterate, f: Array) -> None:
        with suppress(Unsupported, Breakdown):
            if self._by_gap:
                iterate.residual = self._X.residual(iterate.x, f)
            else:
                iterate.gap = math.inf
                iterate.gap = self._X.gap(iterate.x, f)

    def _cannot_matter(self, x: Array, f: Array) -> bool:
        """Whether a cheap bound shows that x crosses no level and improves on the best by less than 1%.

        In a long run this saves most of the linear programs and projections.
        """
        bar = max(WORTHWHILE * self.best.error, self._next_level, self._tolerance(x, f))
        return self._gap_exceeds(x, f, bar) if self._by_gap else self._residual_exceeds(x, f, bar)

    def _residual_exceeds(self, x: Array, f: Array, bar: float) -> bool:
        """Projections are firmly nonexpansive, so the best point's confines that of x - f to a ball."""
        if self._best_value is None:
            return False
        source = self.best.x - self._best_value
        if self._best_projection is None:
            self._best_projection = self._X.project(source)
        half = (x - f - source) / 2
        rounding = PROJECTION_ACCURACY * (norm(source) + norm(x) + norm(f))
        return norm(x - self._best_projection - half) - norm(half) > bar + rounding

    def _gap_exceeds(self, x: Array, f: Array, bar: float) -> bool:
        if ((x - self._corners) @ f).max() > bar:
            return True
        corner = self._corners[self._n_corners % REMEMBERED_CORNERS] = self._X.support_point(f)
        self._n_corners += 1
        return bool(f @ (x - corner) > bar)
