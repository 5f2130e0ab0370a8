"""Steps to the solution of a secant model of F, guarded by the cutting plane method."""

import math
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from vi_bench.algorithms.cutting_plane.direct import accpm, accpm_quasi
from vi_bench.algorithms.model.secant_model import SecantModel
from vi_bench.algorithms.model.subproblem import ModelSolver
from vi_bench.algorithms.steps import Iterates, Operator, first_step
from vi_bench.core.arrays import Array, norm
from vi_bench.core.errors import Breakdown
from vi_bench.sets import FeasibleSet

SPARE_STEPS = 5  # Model steps allowed at first, beyond the d that identify an affine F.
CREDIT_PER_CUT = 0.5
STEP_GROWTH = 10.0
WORSE = 10.0  # A step whose error is this many times the best is learnt from, but not stepped from.
RESTART_SHARE = 0.01  # Once cuts bring the error to this share, the model is out of date.
ERROR_RANGE = 1e-300, 1e300  # Keeps the logarithm of a ratio of errors defined.
# In a long, large run each model is close to the last, and solving it exactly would take most of the time.
EXACT_STEPS, ROUGH_FROM = 15, 200


def accpm_secant(F: Operator, X: FeasibleSet, x0: Array) -> Iterates:
    """Secant model steps from x0, with cutting plane steps whenever they fail to make progress.

    A model step costs one credit. Halving the best error earns one, and so do two cutting plane steps.
    So either the error falls geometrically, or `accpm` runs on undisturbed.
    """
    record, solver = _Record(F, X), ModelSolver(X)
    guard = _guard(record.evaluate, X, x0)
    record.evaluate(x0)
    steps, started_at = _model_steps(record, solver, X), record.best.error
    credit = X.constraints.chart.dimension + float(SPARE_STEPS)
    while True:
        before = record.best.error
        if credit > 0:
            if (y := next(steps, None)) is not None:
                yield y
                record.try_model_step(y)
            credit += math.log2(before / record.best.error) - 1
        else:
            yield next(guard)
            credit += CREDIT_PER_CUT
            if y is None or record.best.error < RESTART_SHARE * started_at:
                # What the model learnt far from here is of no more use.
                steps, started_at = _model_steps(record, solver, X), record.best.error


def _guard(F: Operator, X: FeasibleSet, x0: Array) -> Iterates:
    with suppress(Breakdown):
        yield from accpm(F, X, x0)
    yield from accpm_quasi(F, X, x0)  # Its cuts ask less of F.


class _Point(NamedTuple):
    x: Array
    f: Array
    error: float


class _Record:
    """Evaluates F, and remembers the best point and the last model step."""

    def __init__(self, F: Operator, X: FeasibleSet) -> None:
        self._F, self._X = F, X
        self.step = 0.0  # Makes the residual on an unbounded set independent of the units of F.
        self.tried = self.best = _Point(X.center, X.center, math.inf)

    def evaluate(self, x: Array) -> Array:
        return self._measure(x).f

    def try_model_step(self, x: Array) -> None:
        self.tried = self._measure(x)

    def _measure(self, x: Array) -> _Point:
        f = self._F(x)
        self.step = self.step or first_step(self._X, f)
        error = self._X.gap(x, f) if self._X.bounded else self._X.residual(x, self.step * f)
        point = _Point(x, f, float(np.clip(error, *ERROR_RANGE)))
        if point.error < self.best.error:
            self.best = point
        return point


def _model_steps(record: _Record, solver: ModelSolver, X: FeasibleSet) -> Iterates:
    """Solutions of the model, until it has none. The caller evaluates each before it asks for the next."""
    model, base = SecantModel(), record.best
    prior_slope, radius = 1 / first_step(X, base.f), X.length_scale
    for k in count():
        J = model.jacobian
        if J is None:  # F has not changed yet.
            J, prior_slope = prior_slope * np.eye(X.n), prior_slope / STEP_GROWTH
        try:
            y = solver.solve(J, base.f, base.x, roughly=k >= EXACT_STEPS and X.n >= ROUGH_FROM)
        except Breakdown:
            return
        length = norm(y - base.x)
        if length > STEP_GROWTH * radius:
            y, length = base.x + (y - base.x) * (STEP_GROWTH * radius / length), STEP_GROWTH * radius
        yield y
        tried = record.tried
        model.learn(tried.x - base.x, tried.f - base.f)
        if tried.error < WORSE * record.best.error:
            base, radius = tried, max(radius, length)
        else:
            base = record.best
