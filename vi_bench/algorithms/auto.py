"""The default method: it chooses among the others by what the problem offers."""

from vi_bench.algorithms.cutting_plane.paper import zeng2
from vi_bench.algorithms.model.guarded import accpm_secant
from vi_bench.algorithms.projection.first_order import extragradient
from vi_bench.algorithms.steps import Iterates, Operator
from vi_bench.core.arrays import Array
from vi_bench.sets.base import CONSTRAINTS, PROJECTION, FeasibleSet


def auto(F: Operator, X: FeasibleSet, x0: Array) -> Iterates:
    """The best general method that fits X."""
    if CONSTRAINTS in X.provides:
        return accpm_secant(F, X, x0)
    if PROJECTION in X.provides:
        return extragradient(F, X, x0)
    return zeng2(F, X, x0, schedule="relative", keep_cuts=True)
