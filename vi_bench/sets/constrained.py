"""Sets with curved constraints, whose linear minimisation and projection need a solver."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vi_bench.core.arrays import EPS, Array
from vi_bench.core.errors import Breakdown, Unsupported
from vi_bench.core.settings import Count, check_value
from vi_bench.numerics.affine_vi import AffineSolver
from vi_bench.numerics.bounding_box import bounding_box
from vi_bench.numerics.constraints import Constraints, Curved
from vi_bench.numerics.convexity import check_convexity_near, check_corners, sample_points
from vi_bench.numerics.curved_input import read_curved
from vi_bench.numerics.interior import analytic_center, find_interior
from vi_bench.numerics.linear_input import Rows, read_linear
from vi_bench.numerics.linear_minimization import LinearMinimizer
from vi_bench.numerics.linear_system import LinearSystem
from vi_bench.numerics.outer_approximation import OuterApproximation, enclosing_polytope, minimize_by_cuts
from vi_bench.numerics.presolve import presolve
from vi_bench.numerics.projection import Projector
from vi_bench.numerics.structure import feasible_point
from vi_bench.numerics.tangents import Tangent, outer_system, tangents_at
from vi_bench.sets.base import FeasibleSet, gap_at
from vi_bench.sets.curved import CurvedSet, LargeCurvedSet
from vi_bench.sets.polyhedron import Polyhedron, warnings_about, within_box

# With more variables, the dense Hessians of curved constraints take too long.
MAX_CURVED_VARIABLES = 1000
# Snug bounds make gaps quicker and sharper, but take two linear programs a variable on this many entries.
MAX_SNUG_ENTRIES = 70_000
# A bound this many times further away than the nearest constraint is drawn in.
LOOSE_BOUND = 1e4
# Bounds beyond the first size would set the centre and magnify a gap's rounding. Where the set without them
# has its centre within the second, they only count in subproblems and in the test of membership.
WIDE, NARROW = 5e9, 1e5
# Newton's minimiser will do if it is proven to within these shares of the bounds' widths and of itself.
GOOD_OF_WIDTH, GOOD_OF_SIZE = 1e-10, 1e3 * EPS
# The accuracy of a minimisation by cuts, as a share of the function's range.
CUT_ACCURACY = 1e-13


class ExplicitSet(FeasibleSet):
    """A set that states its constraints, so that a box can be added to them."""

    def truncated(self, radius: float, around: Array | None = None) -> FeasibleSet:
        constraints, inside = within_box(self, radius, around)
        if not constraints.curved:
            return Polyhedron.of_constraints(constraints, inside)
        return ConstrainedSet(constraints.linear, constraints, inside)


class ConstrainedSet(CurvedSet, ExplicitSet):
    """Presolved `constraints` whose linear part was written as `system`, and a point strictly inside."""

    def __init__(self, system: LinearSystem, constraints: Constraints, inside: Array) -> None:
        self.n, self._system, self._curved, self._given = inside.size, system, constraints.curved, constraints
        self.warnings = warnings_about(system, inside)
        found = enclosing_polytope(constraints, inside) if constraints.chart.dimension else None
        boxed: Constraints | None
        if found:
            polytope, inside, self.length_scale = found
            snug = polytope.A.size <= MAX_SNUG_ENTRIES and bounding_box(polytope, inside, 0.0)
            boxed = constraints.within((snug or polytope).lower, (snug or polytope).upper)
        else:
            boxed = bounding_box(constraints, inside, LOOSE_BOUND)
        # Finite bounds make a bound from multipliers finite, and keep a barrier steep where a curve is flat.
        self.bounded, self._boxed = boxed is not None, boxed or constraints
        self.center, width = analytic_center(self._boxed, inside, self.bounded, self.length_scale)
        if not found:
            self.length_scale = width
        self._depths = -np.array([g.value(self.center) for g in self._curved])

    @cached_property
    def constraints(self) -> Constraints:
        return self._boxed

    def minimize_linear(self, c: Array) -> Array:
        if not self.bounded:
            raise Unsupported("the linear function has no known minimum on this unbounded set")
        return self._minimize(np.asarray(c, dtype=float))[0]

    def gap(self, x: Array, f: Array) -> float:
        if not self.bounded:
            return np.inf
        try:
            y, shortfall = self._minimize(f)
            near = self._affine.pull_inside(self._system.clip(x))
        except Breakdown:
            return np.inf
        if f @ (x - y) < 0 and not self.contains(x):
            return np.inf
        if self._given.b.size < self._system.b.size or self._given.chart.dimension < self._written_dimension:
            # Presolving took inequalities for equalities, which only a bound on the written rows confirms.
            return self._gap_within([*tangents_at(self._curved, y), *self._affine.tangents()], x, f)
        return gap_at(x, f, y) + shortfall + float(np.abs(f) @ np.abs(x - near))

    def project(self, x: Array) -> Array:
        x = np.array(x, dtype=float)
        if self.violation(x) == 0:
            return x
        if not self._given.chart.dimension:
            return self.center.copy()
        with suppress(Breakdown):
            return self._newton_projection(x, self._affine.pull_inside(self._linear.project(x)))
        reach = 1.1 * np.linalg.norm(x - self.center)
        near = self.constraints.within(x - reach, x + reach)
        rough = minimize_by_cuts(OuterApproximation(near), self.center, lambda y: y - x, EPS)
        with suppress(Breakdown):  # Cuts find half the digits, and Newton's method may now find the rest.
            return self._newton_projection(x, rough)
        return rough

    def _newton_projection(self, x: Array, start: Array) -> Array:
        return self._affine.solve(np.eye(self.n), start - x, start)

    def _other_tangents(self) -> list[Tangent]:
        return self._affine.tangents()

    def _minimize(self, c: Array) -> tuple[Array, float]:
        """A minimiser of c'y, and a bound on how far it is from optimal that does not trust the solver."""
        k, y, shortfall = self.constraints, self.center.copy(), np.inf
        if not k.chart.dimension:
            return y, 0.0
        with suppress(Breakdown):
            y, shortfall = self._affine.minimize_linear(c)
        if shortfall <= np.abs(c) @ (GOOD_OF_WIDTH * (k.upper - k.lower) + GOOD_OF_SIZE * np.abs(y)):
            return y, shortfall
        outer = OuterApproximation(k)
        best = minimize_by_cuts(outer, self.center, lambda _: c, CUT_ACCURACY)
        units = np.full(self.n, 1e-3 * self.length_scale)
        distance = LinearMinimizer(outer.polyhedron.linear, best, units).gap(best, c)
        return (y, shortfall) if shortfall < distance else (best, distance)

    def _gap_within(self, tangents: list[Tangent], x: Array, f: Array) -> float:
        k = self.constraints
        moving = k.lower < k.upper
        boxed = self._system.within(np.where(moving, k.lower, -np.inf), np.where(moving, k.upper, np.inf))
        outer = outer_system(boxed, tangents)
        return LinearMinimizer(outer, self.center, outer.units_at(self.center)).gap(x, f)

    @cached_property
    def _written_dimension(self) -> int:
        return Constraints.of_system(self._system).chart.dimension

    @cached_property
    def _linear(self) -> Projector:
        return Projector(self._system, self.center, *self._system.frame(self.center))

    @cached_property
    def _affine(self) -> AffineSolver:
        return AffineSolver(self.constraints, self.center, self.length_scale)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_linear", "_affine")}


Pair = tuple[Callable[[Array], float], Callable[[Array], ArrayLike]]


class ConvexSet(ConstrainedSet):
    """g(x) <= 0 for each pair (g, gradient of g) of convex `constraints`, within a polyhedron."""

    def __new__(cls, n: Any = None, constraints: Any = None, *linear: Any, **named: Any) -> Any:
        """Without curved constraints this is a Polyhedron, and with many variables it stays sparse."""
        if cls is not ConvexSet or (n is None and constraints is None):  # `copy` gives no arguments.
            return super().__new__(cls)
        n = check_value(n, Count, "n")
        curved = read_curved(constraints, n)
        if not curved:
            return Polyhedron.of_system(read_linear(n, *linear, **named))
        if n > MAX_CURVED_VARIABLES:
            return LargeCurvedSet(read_linear(n, *linear, **named), curved)
        return super().__new__(cls)

    def __init__(
        self,
        n: int,
        constraints: Sequence[Pair],
        A: Rows | None = None,
        b: ArrayLike | None = None,
        A_eq: Rows | None = None,
        b_eq: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        n = check_value(n, Count, "n")
        system = read_linear(n, A, b, A_eq, b_eq, lower, upper)
        curved = read_curved(constraints, n)
        lower, upper = (
            np.where(system.lower < -WIDE, -np.inf, system.lower),
            np.where(system.upper > WIDE, np.inf, system.upper),
        )
        if (lower < system.lower).any() or (upper > system.upper).any():
            with suppress(ValueError):
                self._build(system, replace(system, lower=lower, upper=upper), curved)
                if np.abs(self.center).max() + self.length_scale < NARROW:
                    self._boxed = self._boxed.within(system.lower, system.upper)
                    return
        self._build(system, system, curved)

    def _build(self, written: LinearSystem, system: LinearSystem, curved: tuple[Curved, ...]) -> None:
        try:
            linear, inside = presolve(system)
        except Breakdown as error:
            feasible_point(system)  # This says so if the set is empty.
            raise ValueError(f"The set is too thin or too badly scaled: {error}.") from None
        given = replace(linear, curved=curved)
        with np.errstate(all="ignore"):
            inside = find_interior(given, inside)
            check_convexity_near(given, inside, 1.0)
            super().__init__(written, given, inside)
            check_corners(curved, sample_points(given, self.center, 2 * self.length_scale))
            check_convexity_near(given, self.center, 2 * self.length_scale)
