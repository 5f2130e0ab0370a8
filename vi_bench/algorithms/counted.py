"""The set as an algorithm sees it: every projection and linear minimisation is counted."""

from typing import Any, cast

from vi_bench.algorithms.journal import Journal
from vi_bench.core.arrays import Array
from vi_bench.sets import FeasibleSet


class CountedSet:
    """Stands in for `uncounted`, whose other attributes it passes on, and writes to a run's journal."""

    def __init__(self, uncounted: FeasibleSet, journal: Journal) -> None:
        self.uncounted, self.journal = uncounted, journal

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """An algorithm may ask `isinstance(X, Box)`."""
        return self.uncounted.__class__

    def __getattr__(self, name: str) -> Any:
        if name == "uncounted":  # `copy` asks before there is one.
            raise AttributeError(name)
        return getattr(self.uncounted, name)

    def project(self, x: Array) -> Array:
        self.journal.counts["projections"] += 1
        return self.uncounted.project(x)

    def prox(self, v: Array, step: float) -> Array:
        self.journal.counts["projections"] += 1
        return self.uncounted.prox(v, step)

    def residual(self, x: Array, f: Array) -> float:
        self.journal.counts["projections"] += 1
        return self.uncounted.residual(x, f)

    def minimize_linear(self, c: Array) -> Array:
        self.journal.counts["linear_minimizations"] += 1
        return self.uncounted.minimize_linear(c)

    def support_point(self, c: Array) -> Array:
        self.journal.counts["linear_minimizations"] += 1
        return self.uncounted.support_point(c)

    def gap(self, x: Array, f: Array) -> float:
        self.journal.counts["linear_minimizations"] += 1
        return self.uncounted.gap(x, f)

    def truncated(self, radius: float, around: Array | None = None) -> FeasibleSet:
        return counted(self.uncounted.truncated(radius, around), self.journal)


def counted(X: FeasibleSet, journal: Journal) -> FeasibleSet:
    return cast(FeasibleSet, CountedSet(X, journal))


def uncounted(X: FeasibleSet) -> FeasibleSet:
    """X itself, for work that is not the algorithm's, such as drawing."""
    return X.uncounted if isinstance(X, CountedSet) else X


def journal_of(X: FeasibleSet) -> Journal:
    """The journal of the run that X was handed to. Outside a run, one that nobody reads."""
    return X.journal if isinstance(X, CountedSet) else Journal()
