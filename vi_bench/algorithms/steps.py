"""What the algorithms share: their types, and step sizes read from two evaluations."""

import math
from collections.abc import Callable, Iterator

from vi_bench.core.arrays import EPS, Array, norm
from vi_bench.sets import FeasibleSet

Operator = Callable[[Array], Array]
Iterates = Iterator[Array]

ROUNDING = 64 * EPS  # The relative error to expect of an inner product of computed vectors.


def inverse_slope(move: Array, change: Array) -> float:
    """|move| / |change of F|, the local estimate of 1/L."""
    rise = norm(change)
    return norm(move) / rise if rise else math.inf


def first_step(X: FeasibleSet, f: Array) -> float:
    """A step along -f that goes a fair way across X, whatever the units of X and F."""
    return 0.5 * X.length_scale / (norm(f) or 1.0)
