"""F as an algorithm sees it."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from vi_bench.algorithms.journal import Journal
from vi_bench.core.arrays import Array, Matrix
from vi_bench.problems import Problem
from vi_bench.problems.operators import Affine
from vi_bench.solving.meter import Meter


def offered_jacobian(problem: Problem) -> Callable[[Array], Any] | None:
    """Where methods see only samples of F, its exact Jacobian would give F away."""
    jacobian = problem.jacobian or getattr(problem.F, "jacobian", None)
    return jacobian if callable(jacobian) and problem.sample is None else None


def has_affine_jacobian(problem: Problem) -> bool:
    """Whether the Jacobian is an `Affine`'s own matrix, which is constant and cannot be wrong."""
    return isinstance(problem.F, Affine) and problem.jacobian is None


class MeteredOperator:
    """Every call is counted. `jacobian` and `lipschitz` are None unless the problem offers them."""

    def __init__(self, problem: Problem, meter: Meter, journal: Journal, with_jacobian: bool) -> None:
        self._meter, self._journal = meter, journal
        self._offered = offered_jacobian(problem) if with_jacobian else None
        self.jacobian = None if self._offered is None else self._counted_jacobian
        self.affine = self._offered is not None and has_affine_jacobian(problem)
        self.lipschitz = problem.lipschitz
        self.sampled = problem.sample is not None
        self.trial = meter.trial

    def __call__(self, x: ArrayLike) -> Array:
        return self._meter.charged(x)

    def _counted_jacobian(self, x: ArrayLike) -> Matrix:
        assert self._offered is not None
        matrix = self._meter.jacobian(self._offered, x)
        self._journal.counts["jacobians"] += 1
        return matrix
