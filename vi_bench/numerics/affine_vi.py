"""Affine variational inequalities over a set given by constraints.

With J = I this is a projection and with J = 0 a linear minimisation. The secant and Newton methods solve
their models here too.
"""

import numpy as np
import scipy.optimize

from vi_bench.core.arrays import EPS, HUGE, TINY, Array, norm
from vi_bench.core.errors import Breakdown
from vi_bench.numerics.complementarity import AffineProblem, solve_complementarity
from vi_bench.numerics.constraints import Constraints, Curvature

MAX_LINEARIZATIONS = 80
# A step below this share of the way travelled ends the linearisations, as the next would be rounding.
CONVERGED_STEP = 1e-9
# A multiplier below this share of the operator's value is rounding, and its constraint is not active.
ACTIVE_MULTIPLIER = 1e-11
# Shares of the range of a linear function on the bounds: the least proximal term that keeps a subproblem
# regular, the progress below which a dual bound is worth computing, and the excess that rounding leaves.
LEAST_PROXIMAL = 1e-12
SLOW_PROGRESS = 1e-6
LINEAR_ACCURACY = 1e-14
# A gradient counts as at least this share of value / length, so that a flat constraint gives a finite slack.
LEAST_SLOPE = 1e-6
# How far a point is drawn towards the centre from a boundary on which a constraint is undefined.
OFF_BOUNDARY = 1e-12
# A pull towards the centre that falls short is doubled while below the first share, then grown by the second.
SHORT_PULL, PULL_GROWTH = 1e-9, 1e-3


class AffineSolver:
    """Linearises the curved constraints again and again, as in sequential quadratic programming."""

    def __init__(self, constraints: Constraints, inside: Array, length: float) -> None:
        self._constraints, self._chart = constraints, constraints.chart
        self._inside, self._length = inside, length
        self._curvature = Curvature(constraints, length)
        self._first_curved = 2 * self._chart.dimension + len(self._chart.rows)
        self._active = np.zeros(self._first_curved + len(constraints.curved), dtype=bool)
        self._last_weights = np.zeros(len(constraints.curved))
        self._diameter = norm(constraints.upper - constraints.lower)

    def solve(self, J: Array, q: Array, x: Array) -> Array:
        """The solution in the set for the operator y -> q + J(y - x)."""
        if self._chart.dimension == 0:
            return self._inside.copy()
        J_chart, q_chart = self._chart.reduce_matrix(J), self._chart.reduce(q)
        y, weights = x, np.zeros(len(self._constraints.curved))
        for _ in range(MAX_LINEARIZATIONS):
            step, weights, _ = self._step(J_chart, q_chart + J_chart @ (y - x)[self._chart.free], y, weights)
            y = self._near_set(y + step)
            if not weights.size or norm(step) <= CONVERGED_STEP * norm(y - x) + self._rounding(y):
                self._last_weights = weights
                return self.pull_inside(y)
        raise Breakdown("a subproblem over the curved constraints did not converge")

    def track(self, J: Array, q: Array, x: Array) -> Array:
        """Nearly the solution, mostly from one factorisation, for an operator close to the last one."""
        chart = self._chart
        if len(chart.rows) or chart.basic.size:  # Clipping to the bounds could then leave the set.
            return self.solve(J, q, x)
        step, self._last_weights, _ = self._step(
            chart.reduce_matrix(J), chart.reduce(q), x, self._last_weights, exact=False
        )
        return self.pull_inside(self._near_set(x + step))

    def minimize_linear(self, c: Array) -> tuple[Array, float]:
        """A minimiser y of c'y on a set with finite bounds, and a proven bound on its excess."""
        constraints, chart = self._constraints, self._chart
        cost = chart.reduce(c)
        if not cost.any():
            return self._inside.copy(), 0.0
        widths = (constraints.upper - constraints.lower)[chart.free]
        spread = float(np.abs(cost) @ widths)
        y, weights, floor = self._inside, np.zeros(len(constraints.curved)), -np.inf
        for k in range(MAX_LINEARIZATIONS):
            # A fading proximal term keeps the subproblems regular where the set is flat.
            proximal = np.diag(spread * max(0.03**k, LEAST_PROXIMAL) / widths**2)
            try:
                step, weights, multipliers = self._step(proximal, cost, y, weights)
            except Breakdown:
                break
            y = self._near_set(y + step)
            if abs(c @ step) > SLOW_PROGRESS * spread and k < MAX_LINEARIZATIONS - 1:
                continue
            floor = max(floor, self._dual_bound(cost, y, multipliers))
            accuracy = LINEAR_ACCURACY * spread + 16 * EPS * float(np.abs(c) @ np.abs(y))
            if c @ (y - self._inside) - floor <= accuracy or norm(step) <= self._rounding(y):
                break
        y = self.pull_inside(y)
        return y, max(float(c @ (y - self._inside)) - floor, 0.0)

    def pull_inside(self, y: Array) -> Array:
        """y, or the last point of the set on the way to it from the interior point."""
        if self._constraints.satisfies_curved(y):
            return y
        inward = self._inside - y

        def excess(share: float) -> float:
            values = (constraint.value(y + share * inward) for constraint in self._constraints.curved)
            return max(value if value < HUGE else HUGE for value in values)  # NaN counts as outside.

        if excess(1.0) > 0:
            raise Breakdown("a point lies so far out that rounding hides the set")
        share = EPS if excess(4 * EPS) <= 0 else scipy.optimize.brentq(excess, 0, 1, xtol=EPS, disp=False)
        while excess(share) > 0:
            share = min(share + max(EPS, PULL_GROWTH * share), 1.0) if share > SHORT_PULL else 2 * share + EPS
        return self._constraints.clip(y + share * inward)

    def _rounding(self, y: Array) -> float:
        return 16 * EPS * (norm(y) + self._length)

    def _linearize(self, y: Array) -> tuple[Array, Array, list[Array], Array]:
        """All rows and slacks at y, and the curved constraints' gradients with their scaling lengths."""
        chart, curved = self._chart, self._constraints.curved
        if not curved:
            return chart.rows, chart.slacks(y), [], np.zeros(0)
        gradients = [constraint.gradient(y) for constraint in curved]
        values = np.array([constraint.value(y) for constraint in curved])
        normals = chart.reduce(np.array(gradients))
        if not (np.isfinite(normals).all() and np.isfinite(values).all()):
            raise Breakdown("a constraint or its gradient is not finite on the boundary of the set")
        lengths = np.maximum(
            np.linalg.norm(normals, axis=1), LEAST_SLOPE * np.abs(values) / self._length + TINY
        )
        rows = np.vstack([chart.rows, normals / lengths[:, None]])
        return rows, np.concatenate([chart.slacks(y), -values / lengths]), gradients, lengths

    def _step(
        self, J: Array, q: Array, y: Array, weights: Array, exact: bool = True
    ) -> tuple[Array, Array, Array]:
        """One linearised step from y: the step, the next weights of the Hessians, and all multipliers."""
        rows, slack, gradients, lengths = self._linearize(y)
        for i in np.flatnonzero(weights):
            J = J + weights[i] * self._curvature.hessian(int(i), y, gradients[i])
        problem = AffineProblem(J, q, rows, slack)
        step, multipliers = solve_complementarity(problem, self._active, self._diameter, exact)
        self._active = multipliers > ACTIVE_MULTIPLIER * norm(q)
        if not exact:
            self._active |= problem.rates(step) > slack
        multipliers[self._first_curved :] /= lengths
        # Forgetting a constraint's curvature at once lets the steps cycle.
        return (
            self._chart.expand(step),
            np.maximum(multipliers[self._first_curved :], 0.2 * weights),
            multipliers,
        )

    def _near_set(self, y: Array) -> Array:
        """Shorten a long way outside, where a tangent says little and a constraint may be undefined."""
        c = self._constraints
        y = c.clip(y)
        if not np.isfinite(y).all():
            raise Breakdown("an affine subproblem has no finite solution")
        while not c.satisfies_curved(nearer := self._inside + 0.8 * (y - self._inside)):
            y = nearer
        if all(np.isfinite(g.value(y)) and np.isfinite(g.gradient(y)).all() for g in c.curved):
            return y
        return self._inside + (1 - OFF_BOUNDARY) * (self.pull_inside(y) - self._inside)

    def _dual_bound(self, cost: Array, y: Array, multipliers: Array) -> float:
        """A bound from below on c'(z - inside) over the set, valid for any y and any multipliers >= 0.

        The Lagrangian is convex, so it lies above its tangent at y, which is easy to minimise on the bounds.
        """
        rows, slack, _, lengths = self._linearize(y)
        d = cost.size
        duals = multipliers[2 * d :] * np.concatenate([np.ones(len(self._chart.rows)), lengths])
        tangent = cost + duals @ rows
        on_bounds = np.abs(tangent) @ np.where(tangent > 0, slack[:d], slack[d : 2 * d])
        return float(cost @ (y - self._inside)[self._chart.free] - duals @ slack[2 * d :] - on_bounds)
