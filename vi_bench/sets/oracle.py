"""A set known only through the user's linear minimisation or projection."""

from collections.abc import Callable

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from vi_bench.core.arrays import EPS, Array, as_vector, norm
from vi_bench.core.errors import Breakdown
from vi_bench.core.settings import Count, check_value
from vi_bench.sets.base import LINEAR_MINIMIZATION, PROJECTION, FeasibleSet

MAX_REMEMBERED_NUMBERS = 10_000_000


class OracleSet(FeasibleSet):
    """A convex set given by `minimize_linear(c)`, which needs it to be bounded, by `project(x)`, or by both.

    `point` is a point of the set to start from. Without linear minimisation there is no gap, so the set
    counts as unbounded and answers are judged by their residual.
    """

    def __init__(
        self,
        n: int,
        minimize_linear: Callable[[Array], ArrayLike] | None = None,
        project: Callable[[Array], ArrayLike] | None = None,
        point: ArrayLike | None = None,
    ) -> None:
        self.n = check_value(n, Count, "n")
        self._minimize, self._project = minimize_linear, project
        given = {LINEAR_MINIMIZATION: minimize_linear, PROJECTION: project}
        self.provides = frozenset(name for name, function in given.items() if function is not None)
        if not self.provides or not all(callable(given[name]) for name in self.provides):
            raise TypeError("OracleSet needs minimize_linear, project or both, as functions.")
        self.bounded = minimize_linear is not None
        self._points: dict[bytes, None] = {}  # Points of the set, oldest first, whose hull proves membership.
        if point is not None:
            self.center = self._remember(as_vector(point, "point", self.n))
        elif project is not None:
            self.center = self.project(np.zeros(self.n))
        else:
            self.center = self.minimize_linear(np.ones(self.n))
        self.length_scale = 1.0 if project is not None else 1e-3 * norm(self.center)

    def minimize_linear(self, c: Array) -> Array:
        return self._remember(self.support_point(c))

    def support_point(self, c: Array) -> Array:
        if self._minimize is None:
            return super().minimize_linear(c)
        return as_vector(self._minimize(np.array(c)), "The result of minimize_linear", self.n)

    def project(self, x: Array) -> Array:
        if self._project is None:
            return super().project(x)
        return as_vector(self._project(np.array(x)), "The result of project", self.n)

    def _remember(self, point: Array) -> Array:
        if self._project is None:
            self._points[point.tobytes()] = None
            if len(self._points) * max(self.n, 100) > MAX_REMEMBERED_NUMBERS:
                del self._points[next(iter(self._points))]
        return point

    def quick_violation(self, x: Array) -> float:
        return 0.0 if self._project is None else self.violation(x)

    def violation(self, x: Array) -> float:
        if self._project is not None:
            return norm(x - self.project(x))
        # Wolfe's method: approach x within the hull of known points, until it is reached or separated.
        points = np.frombuffer(b"".join(self._points)).reshape(-1, self.n)
        extent = float(np.abs(points - x).max())
        for _ in range(50 * self.n + 200):
            weights = nearest_in_hull(points, x)
            offset = weights @ (points - x)
            if norm(offset) <= 1e3 * EPS * extent or self.admits(x, norm(offset)):
                return 0.0
            farthest = self.minimize_linear(offset)
            if offset @ (farthest - x) > 0.5 * (offset @ offset):
                break
            points = np.vstack([points[weights > 0], farthest])
        return norm(offset)


def nearest_in_hull(points: Array, x: Array) -> Array:
    """Weights of the convex combination of the rows of `points` that is nearest to x."""
    offsets = (points - x).T
    system = np.vstack([offsets / (np.abs(offsets).max() or 1.0), np.ones(len(points))])
    try:
        weights, _ = scipy.optimize.nnls(
            system, np.append(np.zeros(x.size), 1.0), maxiter=30 * max(system.shape)
        )
    except RuntimeError as error:
        raise Breakdown(f"the projection onto a polytope failed: {error}") from error
    return weights / weights.sum()
