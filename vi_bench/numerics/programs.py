"""Linear programs by HiGHS and projections by DAQP, each kept warm between calls."""

from dataclasses import dataclass

import daqp
import highspy
import numpy as np
import scipy.sparse

from vi_bench.core.arrays import EPS, Array, norm
from vi_bench.core.errors import Breakdown
from vi_bench.numerics.constraints import Constraints

Outcome = highspy.HighsModelStatus


class Infeasible(Breakdown):
    """The linear constraints have no common point."""


@dataclass(frozen=True)
class Optimum:
    point: Array
    row_duals: Array  # Of A x <= b and then of A_eq x = b_eq, for the Lagrangian c'x + duals'(Ax - b).

    def shortfall(self, c: Array, k: Constraints) -> float:
        """How far below c'point the minimum over k can lie, by weak duality, whatever the duals' errors."""
        y, duals, duals_eq = self.point, np.maximum(self.row_duals[: k.b.size], 0), self.row_duals[k.b.size :]
        tangent = c + duals @ k.A + duals_eq @ k.A_eq
        room = np.where(tangent > 0, y - k.lower, k.upper - y)
        room[np.isinf(room) & (np.abs(tangent) <= 1e-13 * norm(c))] = 0
        return max(
            float(np.abs(tangent) @ room + duals @ (k.b - k.A @ y) + duals_eq @ (k.b_eq - k.A_eq @ y)), 0.0
        )


def _two_sided(c: Constraints, origin: Array, unit: float) -> tuple[Array, Array, Array]:
    """The rows, and the limits of the variables and then the rows, for (x - origin) / unit."""
    rows = np.vstack([c.A, c.A_eq])
    offset = np.concatenate([origin, rows @ origin])
    lower = np.concatenate([c.lower, np.full(c.b.size, -np.inf), c.b_eq])
    upper = np.concatenate([c.upper, c.b, c.b_eq])
    return rows, (lower - offset) / unit, (upper - offset) / unit


class LinearProgram:
    """Minimises linear functions over the linear part of `constraints`."""

    def __init__(self, constraints: Constraints, origin: Array, unit: float) -> None:
        self._constraints, self._origin, self._unit = constraints, origin, unit
        n = origin.size
        rows, lower, upper = _two_sided(constraints, origin, unit)
        sparse = scipy.sparse.csr_array(rows)
        self._columns = np.arange(n, dtype=np.int32)
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
        highs.addVars(n, lower[:n], upper[:n])
        highs.addRows(
            len(rows), lower[n:], upper[n:], sparse.nnz, sparse.indptr[:-1], sparse.indices, sparse.data
        )

    def minimize(self, c: Array) -> Optimum | None:
        """The optimum, or None where c'x has no lower bound."""
        # Near an interior solution c is smaller than the solver's tolerances.
        scale = norm(c) / 100 or 1.0
        self._highs.changeColsCost(c.size, self._columns, c / scale)
        for strategy in (1, 4):  # The dual simplex method, then the primal one from a cold start.
            self._highs.setOptionValue("simplex_strategy", strategy)
            self._highs.run()
            outcome = self._highs.getModelStatus()
            if outcome == Outcome.kOptimal:
                solution = self._highs.getSolution()
                point = self._constraints.clip(self._origin + self._unit * np.array(solution.col_value))
                return Optimum(point, -scale * np.array(solution.row_dual))
            if outcome in (Outcome.kUnbounded, Outcome.kUnboundedOrInfeasible):
                return None
            self._highs.clearSolver()
        if outcome == Outcome.kInfeasible:
            raise Infeasible("the linear constraints have no common point")
        raise Breakdown(f"HiGHS could not solve a linear program ({outcome.name})")


class Projection:
    """Projects onto the linear part of `constraints`."""

    def __init__(self, constraints: Constraints, origin: Array, unit: float) -> None:
        self._constraints, self._origin, self._unit = constraints, origin, unit
        self._model: daqp.Model | None = None

    def __call__(self, x: Array) -> Array:
        target = (x - self._origin) / self._unit
        rounding = 8 * EPS * (1 + norm(target) + norm(self._origin) / self._unit)
        for tolerance in (rounding, 30 * rounding, 1000 * rounding):
            model = self._model = self._model or self._new_model()
            model.settings = {"primal_tol": tolerance}
            model.update(f=-target)
            point, _, outcome, _ = model.solve()
            if outcome == 1:
                return self._constraints.clip(self._origin + self._unit * point)
            self._model = None
        raise Breakdown(f"DAQP could not project onto the set (exit flag {outcome})")

    def _new_model(self) -> daqp.Model:
        rows, lower, upper = _two_sided(self._constraints, self._origin, self._unit)
        n = self._origin.size
        sense = np.where(lower == upper, 5, 0).astype(np.intc)
        model = daqp.Model()
        model.settings = {
            "iter_limit": 1000 + 20 * upper.size,
            "progress_tol": 0.0,
            "cycle_tol": 1000,
            "sing_tol": 1e-15,
            "zero_tol": 1e-15,
        }
        model.setup(np.eye(n), np.zeros(n), rows, np.minimum(upper, 1e30), np.maximum(lower, -1e30), sense)
        return model
