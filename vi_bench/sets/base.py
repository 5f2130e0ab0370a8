"""What every feasible set offers."""

import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from vi_bench.core.arrays import EPS, Array, norm
from vi_bench.core.errors import Unsupported
from vi_bench.numerics.constraints import Constraints

LINEAR_MINIMIZATION = "linear_minimization"
PROJECTION = "projection"
CONSTRAINTS = "constraints"

# How far outside a point may lie, relative to its own size and the set's.
FEASIBILITY_TOLERANCE = 1e-9


class FeasibleSet:
    """A closed convex set in R^n. `provides` says which operations it has; the others raise `Unsupported`."""

    n: int
    bounded: bool
    center: Array  # A point of the relative interior, and the default start.
    provides: frozenset[str] = frozenset({LINEAR_MINIMIZATION, PROJECTION, CONSTRAINTS})
    length_scale: float = 1.0  # A typical length, which makes tolerances independent of units.

    def minimize_linear(self, c: Array) -> Array:
        """A point y of the set that minimises c'y."""
        raise Unsupported(f"this {type(self).__name__} has no linear minimisation")

    def project(self, x: Array) -> Array:
        """The point of the set that is nearest to x."""
        raise Unsupported(f"this {type(self).__name__} has no projection")

    def gap(self, x: Array, f: Array) -> float:
        """A bound from above on the largest f'(x - y) over y in the set, tight up to rounding."""
        return gap_at(x, f, self.support_point(f))

    def residual(self, x: Array, f: Array) -> float:
        """The natural residual |x - P(x - f)|, plus what rounding can hide of f beside a large x."""
        return norm(x - self.project(x - f)) + EPS * norm(x)

    def contains(self, x: ArrayLike) -> bool:
        """Whether x lies in the set, up to rounding."""
        point = np.asarray(x, dtype=float)
        if point.shape != (self.n,) or not np.isfinite(point).all():
            return False
        return self.admits(point, self.violation(point))

    def truncated(self, radius: float, around: Array | None = None) -> "FeasibleSet":
        """The part of the set within a box of that radius round one of its points, by default the centre."""
        from vi_bench.sets.constrained import ConstrainedSet  # It derives from this class.

        around = self.center if around is None else around
        inward = self.center - around
        inside = around + inward * (radius / max(2 * np.abs(inward).max(), radius))
        return ConstrainedSet(self.constraints.within(around - radius, around + radius), inside)

    @property
    def constraints(self) -> Constraints:
        raise Unsupported(f"this {type(self).__name__} is not given by constraints")

    def support_point(self, c: Array) -> Array:
        """`minimize_linear`, for a point that only serves to measure and that no iterate is built from."""
        return self.minimize_linear(c)

    def violation(self, x: Array) -> float:
        """About the distance from x to the set."""
        return self.constraints.violation(x)

    def quick_violation(self, x: Array) -> float:
        """The same, for use at every iterate: a set whose test is costly may leave it to `contains`."""
        return self.violation(x)

    def admits(self, x: Array, violation: float) -> bool:
        return violation <= 0 or bool(
            violation <= FEASIBILITY_TOLERANCE * self.length_scale + 1e3 * EPS * norm(x)
        )

    def fresh(self) -> Self:
        """A copy without warm solvers, so that one run cannot influence another."""
        return copy.copy(self)


def gap_at(x: Array, f: Array, y: Array) -> float:
    """f'(x - y), rounded upwards."""
    return max(float(f @ (x - y)), 0.0) + EPS * float(np.abs(f) @ np.abs(y))
