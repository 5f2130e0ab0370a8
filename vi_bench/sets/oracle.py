"""A set known only through the user's linear minimisation or projection."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from vi_bench.core.arrays import Array, as_vector, norm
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

    def _known_points(self) -> Array:
        return np.frombuffer(b"".join(self._points)).reshape(-1, self.n)
