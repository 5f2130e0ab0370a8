"""Convex bodies with corners, by formula.

No smooth constraint describes them at a corner, so they give a projection and a linear minimisation, and no
constraints.
"""

import numpy as np
from numpy.typing import ArrayLike

from vi_bench.core.arrays import EPS, Array, as_vector, norm
from vi_bench.core.errors import Unsupported
from vi_bench.core.settings import Count, Positive, check_value
from vi_bench.sets.base import FeasibleSet
from vi_bench.sets.closed_form import Simplex

# The projection on a cone takes a norm, an inner product and two products, each with its rounding.
CONE_ROUNDING = 4 * EPS


class L1Ball(FeasibleSet):
    """The entries of |x - center| sum to at most `radius`."""

    bounded = True

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = as_vector(center, "center")
        self.radius = self.length_scale = check_value(radius, Positive, "radius")
        self.n = self.center.size
        self._facet = Simplex(self.n, self.radius)

    def minimize_linear(self, c: Array) -> Array:
        y, steepest = self.center.copy(), np.argmax(np.abs(c))
        y[steepest] -= self.radius * np.sign(c[steepest])
        return y

    def project(self, x: Array) -> Array:
        offset = x - self.center
        sizes = np.abs(offset)
        if sizes.sum() <= self.radius:
            return np.array(x, dtype=float)
        return self.center + np.sign(offset) * self._facet.project(sizes)

    def truncated(self, radius: float, around: Array | None = None) -> "L1Ball":
        return self


class SecondOrderCone(FeasibleSet):
    """|x[1:]| <= slope * x[0]. With a friction coefficient as the slope, it is Coulomb's cone."""

    bounded = False

    def __init__(self, n: int, slope: float = 1.0) -> None:
        self.n = check_value(n, Count, "n")
        self.slope = check_value(slope, Positive, "slope")
        self.center = np.eye(1, self.n)[0]

    def minimize_linear(self, c: Array) -> Array:
        if _steepest_ray(c, self.slope) @ c < 0:
            raise Unsupported("the linear function has no minimum on this unbounded set")
        return np.zeros(self.n)

    def project(self, x: Array) -> Array:
        x = np.array(x, dtype=float)
        if x[0] >= 0 and norm(x[1:]) <= self.slope * x[0]:
            return x
        edge = _steepest_ray(-x, self.slope)
        edge /= norm(edge)
        return max(float(edge @ x), 0.0) * edge

    def residual(self, x: Array, f: Array) -> float:
        nearest = self.project(x - f)
        # The tip is found exactly, however large f is.
        return norm(x - nearest) + CONE_ROUNDING * (norm(x) + (norm(f) if nearest.any() else 0.0))

    def truncated(self, radius: float, around: Array | None = None) -> FeasibleSet:
        """The cone up to the top of that box."""
        return _CappedCone(self, float((self.center if around is None else around)[0]) + radius)


class _CappedCone(FeasibleSet):
    """The points of a cone with x[0] <= height: the hull of its tip and of a disc."""

    bounded = True

    def __init__(self, cone: SecondOrderCone, height: float) -> None:
        self._cone, self._height = cone, height
        self.n, self.center = cone.n, height / 2 * cone.center

    def minimize_linear(self, c: Array) -> Array:
        on_rim = self._height * _steepest_ray(c, self._cone.slope)
        return on_rim if c @ on_rim < 0 else np.zeros(self.n)

    def violation(self, x: Array) -> float:
        return max(self._cone.violation(x), float(x[0]) - self._height)

    def truncated(self, radius: float, around: Array | None = None) -> "_CappedCone":
        return self


def _steepest_ray(c: Array, slope: float) -> Array:
    """The point y of the cone with y[0] = 1 that minimises c'y."""
    return np.append(1.0, -slope * (np.asarray(c[1:]) / (norm(np.asarray(c[1:])) or 1.0)))
