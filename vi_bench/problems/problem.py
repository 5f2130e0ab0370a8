"""What every problem factory returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vi_bench.sets import FeasibleSet

Operator = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Problem:
    """Find x in X with F(x)'(y - x) >= 0 for every y in X.

    `solution` is one known solution, if any. `x0` is the start, by default the centre of X.
    """

    F: Operator
    X: FeasibleSet
    solution: np.ndarray | None = None
    x0: np.ndarray | None = None
