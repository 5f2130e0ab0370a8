"""The Josephy-Newton method, with a Jacobian by finite differences."""

import math
from itertools import islice

import numpy as np

from vi_bench.algorithms.model.subproblem import ModelSolver
from vi_bench.algorithms.projection.first_order import extragradient
from vi_bench.algorithms.steps import Iterates, Operator, first_step
from vi_bench.core.arrays import EPS, Array, norm
from vi_bench.core.errors import Breakdown
from vi_bench.sets import FeasibleSet

HALVINGS = 8
SUFFICIENT_DECREASE = 0.1  # Armijo's share of the fall in the residual that the model predicts.
FAST = 0.25  # A step that leaves at most this share of the residual keeps its Jacobian.
OVERSHOOT = 0.5  # F then points back along the step, with this share of its former size.


def newton(F: Operator, X: FeasibleSet, x0: Array) -> Iterates:
    """Solve the linearised problem, and search along the step for a smaller natural residual.

    The Jacobian is kept while the residual falls fast. Where the search fails, extragradient steps follow.
    """
    models = ModelSolver(X)
    x, f = x0, F(x0)
    J, fresh, rescue_steps = _jacobian(F, X, x, f), True, 5 + X.n
    while True:
        step = math.sqrt(X.n) / norm(J.ravel()) if J.any() else first_step(X, f)
        before, after = X.residual(x, step * f), math.inf
        try:
            move, trials = models.solve(J, f, x) - x, HALVINGS if fresh else 1
        except Breakdown:
            trials = 0
        for share in 0.5 ** np.arange(trials):
            y = x + share * move
            yield y
            g = F(y)
            residual = X.residual(y, step * g)
            # Where F levels off, a step far past the solution can lower the residual too.
            overshoots = g @ move > OVERSHOOT * norm(f) * norm(move) and residual > FAST * before
            if residual < (1 - SUFFICIENT_DECREASE * share) * before and not overshoots:
                x, f, after = y, g, residual
                break
        if fresh and after == math.inf:
            for x in islice(extragradient(F, X, x, step=step / 2), rescue_steps):  # noqa: B020
                yield x
            f, rescue_steps = F(x), 2 * rescue_steps
        fresh = after > FAST * before
        if fresh:
            J = _jacobian(F, X, x, f)


def _jacobian(F: Operator, X: FeasibleSet, x: Array, f: Array) -> Array:
    """Forward differences that keep to the bounds, though not to other constraints."""
    c, J = X.constraints, np.zeros((X.n, X.n))
    for i in np.flatnonzero(c.lower < c.upper):
        moved = c.nudged(x, int(i), math.sqrt(EPS) * max(X.length_scale, abs(x[i])))
        J[:, i] = (F(moved) - f) / (moved[i] - x[i])
    return J
