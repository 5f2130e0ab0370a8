"""Sets given by constraints, whose linear minimisation and projection need a solver."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vi_bench.arrays import Array, norm
from vi_bench.errors import Breakdown, Unsupported
from vi_bench.options import Count, check_value
from vi_bench.sets import survey
from vi_bench.sets.affine import AffineSolver
from vi_bench.sets.barrier import Region
from vi_bench.sets.base import FeasibleSet, gap_at
from vi_bench.sets.constraints import Constraints
from vi_bench.sets.presolve import presolve, read_linear
from vi_bench.sets.programs import LinearProgram, Projection


class ConstrainedSet(FeasibleSet):
    """Presolved constraints, and a point that satisfies their inequalities strictly."""

    def __init__(self, constraints: Constraints, inside: Array) -> None:
        self.n, self._given = inside.size, constraints
        # `_enclosed` is the same set with finite bounds, on which a bound from multipliers is finite.
        enclosed = survey.linear_extent(constraints, inside)
        self.bounded, self._enclosed, self.center = enclosed is not None, enclosed or constraints, inside
        self._settle()

    def _settle(self) -> None:
        """Move `center` well inside, and take the set's typical length from there."""
        near = self._given if self.bounded else self._given.within(self.center - 1, self.center + 1)
        self._size = 1.0
        try:
            region = Region(near, self.center)
            self.center = region.center(1e-3)
        except Breakdown:  # A set too thin to centre keeps the interior point that it has.
            return
        widths = np.array([region.width(axis) for axis in np.eye(self.n)[near.chart.free]])
        self._size = float(np.median(widths)) if widths.size else 1.0

    def minimize_linear(self, c: Array) -> Array:
        y, _ = self._minimize(np.asarray(c, dtype=float))
        if y is None:
            raise Unsupported("the linear function has no known minimum on this unbounded set")
        return y

    def gap(self, x: Array, f: Array) -> float:
        y, shortfall = self._minimize(f)
        return np.inf if y is None else gap_at(x, f, y) + shortfall

    def project(self, x: Array) -> Array:
        x = np.array(x, dtype=float)
        if self._given.violation(x) == 0:
            return x
        if not self._given.curved:
            return self._projection(x)
        start = self._affine.pull_inside(self._projection(x))
        return self._affine.solve(np.eye(self.n), start - x, start)

    def _minimize(self, c: Array) -> tuple[Array | None, float]:
        """A minimiser of c'y, and a bound on how far it is from optimal that does not trust the solver."""
        k = self._enclosed
        if k.curved:
            return self._affine.minimize_linear(c) if self.bounded else (None, np.inf)
        optimum = self._program.minimize(c)
        if optimum is None:
            return None, np.inf
        y = optimum.point
        duals, duals_eq = np.maximum(optimum.row_duals[: k.b.size], 0), optimum.row_duals[k.b.size :]
        tangent = c + duals @ k.A + duals_eq @ k.A_eq
        room = np.where(tangent > 0, y - k.lower, k.upper - y)
        if not self.bounded:
            room[np.isinf(room) & (np.abs(tangent) <= 1e-13 * norm(c))] = 0
        shortfall = np.abs(tangent) @ room + duals @ (k.b - k.A @ y) + duals_eq @ (k.b_eq - k.A_eq @ y)
        return y, max(float(shortfall), 0.0)

    @property
    def _constraints(self) -> Constraints:
        return self._given

    @cached_property
    def _program(self) -> LinearProgram:
        return LinearProgram(self._given, self.center, self._size)

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self._given, self.center, self._size)

    @cached_property
    def _affine(self) -> AffineSolver:
        return AffineSolver(self._enclosed, self.center, self._size)

    def __getstate__(self) -> dict[str, Any]:
        solvers = ("_program", "_projection", "_affine")
        return {name: value for name, value in vars(self).items() if name not in solvers}


class Polyhedron(ConstrainedSet):
    """A x <= b, A_eq x = b_eq and lower <= x <= upper, bounded or not."""

    def __init__(
        self,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
        A_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        super().__init__(*presolve(read_linear(None, A, b, A_eq, b_eq, lower, upper)))


class ConvexSet(ConstrainedSet):
    """g(x) <= 0 for each pair (g, gradient of g) of smooth convex `constraints`, within a polyhedron."""

    def __init__(
        self,
        n: int,
        constraints: Sequence[tuple[Callable[[Array], float], Callable[[Array], ArrayLike]]],
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
        A_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        n = check_value(n, Count, "n")
        curved = survey.read_curved(constraints, n)
        linear, inside = presolve(read_linear(n, A, b, A_eq, b_eq, lower, upper))
        if not curved:
            super().__init__(linear, inside)
            return
        given = replace(linear, curved=curved)
        with np.errstate(all="ignore"):
            inside = survey.find_interior(given, inside)
            survey.check_shape(given, inside, 1.0)
            super().__init__(given, inside)
            if snug := survey.curved_extent(given, self.center):
                self.bounded, (self._enclosed, self.center) = True, snug
                self._settle()
            survey.check_shape(given, self.center, 2 * self._size)
