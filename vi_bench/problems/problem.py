"""What every problem factory returns."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vi_bench.sets import FeasibleSet

Operator = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Problem:
    """Find x in X with F(x)'(y - x) >= 0 for every y in X.

    `solution` is one known solution, if any, and `x0` the start. `jacobian(x)` is dense or sparse, and
    `lipschitz` is a Lipschitz constant of F on X. `metrics` names functions of x that the trace records.
    With `sample(x, rng)`, methods see samples and only the driver sees F. `table(x)` gives a point as named
    columns, and `warnings` are passed on to every result.
    """

    F: Operator
    X: FeasibleSet
    solution: np.ndarray | None = None
    x0: np.ndarray | None = None
    _: KW_ONLY
    jacobian: Callable[[np.ndarray], Any] | None = None
    metrics: Mapping[str, Callable[[np.ndarray], float]] | None = None
    sample: Callable[[np.ndarray, np.random.Generator], np.ndarray] | None = None
    lipschitz: float | None = None
    table: Callable[[np.ndarray], Mapping[str, ArrayLike]] | None = None
    warnings: tuple[str, ...] = ()
