"""Sets given by constraints, whose linear minimisation and projection need a solver."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vi_bench.core.arrays import EPS, Array, norm
from vi_bench.core.errors import Breakdown, Unsupported
from vi_bench.core.settings import Count, check_value
from vi_bench.numerics.affine_vi import AffineSolver
from vi_bench.numerics.barrier import Region
from vi_bench.numerics.bounding_box import bounding_box
from vi_bench.numerics.constraints import Constraints
from vi_bench.numerics.convexity import check_convexity_near
from vi_bench.numerics.curved_input import read_curved
from vi_bench.numerics.interior import find_interior
from vi_bench.numerics.linear_input import read_linear
from vi_bench.numerics.outer_approximation import OuterApproximation, enclosing_polytope, minimize_by_cuts
from vi_bench.numerics.presolve import dense, presolve
from vi_bench.numerics.programs import LinearProgram, Projection
from vi_bench.sets.base import FeasibleSet, gap_at

MAX_SNUG_ENTRIES = 70_000


class ExplicitSet(FeasibleSet):
    """A set that states its constraints, so that a box can be added to them."""

    def truncated(self, radius: float, around: Array | None = None) -> FeasibleSet:
        around = self.center if around is None else around
        inward = self.center - around
        inside = around + inward * (radius / max(2 * np.abs(inward).max(), radius))
        return ConstrainedSet(self.constraints.within(around - radius, around + radius), inside)


class ConstrainedSet(ExplicitSet):
    """Presolved constraints, and a point that satisfies their inequalities strictly."""

    def __init__(self, constraints: Constraints, inside: Array) -> None:
        self.n, self._given, self.center = inside.size, constraints, inside
        found = (
            enclosing_polytope(constraints, inside)
            if constraints.curved and constraints.chart.dimension
            else None
        )
        if found:
            polytope, self.center, self.length_scale = found
            # Snug bounds make later gaps quicker and sharper, at the price of two linear programs a variable.
            snug = bounding_box(polytope, self.center, 0.0) if polytope.A.size <= MAX_SNUG_ENTRIES else None
            box: Constraints | None = constraints.within((snug or polytope).lower, (snug or polytope).upper)
        else:
            box = bounding_box(constraints, inside, 1e4)
        # `_enclosed` is the same set with finite bounds, on which a bound from multipliers is finite.
        self.bounded, self._enclosed = box is not None, box or constraints
        self._settle(measure=not found)

    def _settle(self, measure: bool) -> None:
        """Move `center` to the analytic centre, and if asked take the set's typical length from there."""
        radius = 1 + 1e-9 * norm(self.center)
        near = self.constraints
        if not self.bounded:
            near = near.within(self.center - radius, self.center + radius)
        with suppress(Breakdown):  # A set too thin to centre keeps the interior point that it has.
            region = Region(near, self.center, self.length_scale)
            self.center = region.center(1e-3)
            if measure and region.dimension:
                self.length_scale = float(
                    np.median([region.width(axis) for axis in np.eye(self.n)[near.chart.free]])
                )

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
        if not self._given.chart.dimension:
            return self.center.copy()
        with suppress(Breakdown):
            y = self._projection(x)
            return self._newton_projection(x, self._affine.pull_inside(y)) if self._given.curved else y
        reach = 1.1 * norm(x - self.center)
        near = self._enclosed.within(x - reach, x + reach)
        rough = minimize_by_cuts(OuterApproximation(near), self.center, lambda y: y - x, EPS)
        with suppress(Breakdown):  # Cuts find half the digits, and Newton's method may now find the rest.
            return self._newton_projection(x, rough)
        return rough

    def _newton_projection(self, x: Array, start: Array) -> Array:
        return self._affine.solve(np.eye(self.n), start - x, start)

    def _minimize(self, c: Array) -> tuple[Array | None, float]:
        """A minimiser of c'y, and a bound on how far it is from optimal that does not trust the solver."""
        if not self._given.chart.dimension:
            return self.center.copy(), 0.0
        if self._given.curved:
            return self._minimize_curved(c) if self.bounded else (None, np.inf)
        optimum = self._program.minimize(c)
        return (None, np.inf) if optimum is None else (optimum.point, optimum.shortfall(c, self._enclosed))

    def _minimize_curved(self, c: Array) -> tuple[Array, float]:
        k, y, shortfall = self._enclosed, self.center, np.inf
        with suppress(Breakdown):
            y, shortfall = self._affine.minimize_linear(c)
        if shortfall <= np.abs(c) @ (1e-10 * (k.upper - k.lower) + 1e3 * EPS * np.abs(y)):
            return y, shortfall
        tangents = OuterApproximation(k)
        best = minimize_by_cuts(tangents, self.center, lambda _: c, 1e-13)
        outer = tangents.polyhedron
        optimum = LinearProgram(outer, best, 1e-3 * self.length_scale).minimize(c)
        assert optimum is not None, "the bounds are finite"
        distance = max(float(c @ (best - optimum.point)) + optimum.shortfall(c, outer), 0.0)
        return (y, shortfall) if shortfall < distance else (best, distance)

    @cached_property
    def constraints(self) -> Constraints:
        # Bounds keep a barrier steep where a curved constraint is flat.
        return self._enclosed if self._given.curved else self._given

    @cached_property
    def _program(self) -> LinearProgram:
        return LinearProgram(self._given, self.center, self.length_scale)

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self._given, self.center, self.length_scale)

    @cached_property
    def _affine(self) -> AffineSolver:
        return AffineSolver(self._enclosed, self.center, self.length_scale)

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
        self.polyhedron = read_linear(None, A, b, A_eq, b_eq, lower, upper)
        super().__init__(*presolve(dense(self.polyhedron)))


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
        curved = read_curved(constraints, n)
        system = read_linear(n, A, b, A_eq, b_eq, lower, upper)
        linear, inside = presolve(dense(system))
        if not curved:
            self.polyhedron = system
            super().__init__(linear, inside)
            return
        given = replace(linear, curved=curved)
        with np.errstate(all="ignore"):
            inside = find_interior(given, inside)
            check_convexity_near(given, inside, 1.0)
            super().__init__(given, inside)
            check_convexity_near(given, self.center, 2 * self.length_scale)
