"""The history of a run, thinned to a bounded size."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vi_bench.core.arrays import Array

MAX_ROWS = 2000
MAX_FLOATS = 1_000_000
LEVELS_PER_DECADE = 4
LOWEST_LEVEL = 1e-30


@dataclass(frozen=True, eq=False)
class Trace:
    """One entry for each kept iterate, from the start (iteration 0). Counts and times are cumulative.

    Milestones are never thinned: the start, the best point, and the first iterate below the tolerance and
    below each 10^(k/4). Of gap and residual, the one that is not the error is NaN away from milestones.
    """

    iteration: NDArray[np.int64]
    n_evals: NDArray[np.int64]
    time: Array
    error: Array
    gap: Array
    residual: Array
    distance: Array
    milestone: NDArray[np.bool_]
    x: Array


@dataclass
class Iterate:
    iteration: int
    n_evals: int
    time: float
    x: Array
    error: float = math.inf
    tolerance: float = 0.0
    gap: float = math.nan
    residual: float = math.nan
    milestone: bool = False

    @property
    def solved(self) -> bool:
        return self.error < self.tolerance


def level_below(error: float) -> float:
    """The highest of the levels 10^(k/4) that `error` has not yet fallen below."""
    if not LOWEST_LEVEL <= error < 1e300:
        return 0.0 if error < LOWEST_LEVEL else 1e300
    above = math.floor(LEVELS_PER_DECADE * math.log10(error)) + 1
    levels = (10.0 ** (k / LEVELS_PER_DECADE) for k in range(above, above - 3, -1))
    return next(level for level in levels if level <= error)


class Recorder:
    """Keeps the milestones and every `stride`-th iterate, and doubles the stride when it is full."""

    def __init__(self, n: int) -> None:
        self._capacity = max(min(MAX_ROWS, MAX_FLOATS // n), 2)
        self._regular: list[Iterate] = []
        self._milestones: list[Iterate] = []
        self._stride = 1

    def wants(self, iteration: int) -> bool:
        return iteration % self._stride == 0

    def add(self, iterate: Iterate) -> None:
        if iterate.milestone:
            self._milestones.append(iterate)
        elif self.wants(iterate.iteration):
            self._regular.append(iterate)
            if len(self._regular) > self._capacity:
                self._stride *= 2
                self._regular = [kept for kept in self._regular if self.wants(kept.iteration)]

    def trace(self, best: Iterate, solution: Array | None) -> Trace:
        best.milestone = True
        by_iteration = {row.iteration: row for row in (*self._regular, *self._milestones, best)}
        rows = [by_iteration[iteration] for iteration in sorted(by_iteration)]
        names = ("iteration", "n_evals", "time", "error", "gap", "residual", "milestone", "x")
        columns = {name: np.array([getattr(row, name) for row in rows]) for name in names}
        offsets = columns["x"] - (np.nan if solution is None else solution)
        return Trace(**columns, distance=np.linalg.norm(offsets, axis=1))
