"""Linear constraints as they were written, in sparse form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from vi_bench.core.arrays import Array


@dataclass(frozen=True)
class LinearSystem:
    """A x <= b, A_eq x = b_eq and lower <= x <= upper. Rows keep their scale, and every b is finite."""

    A: csr_array
    b: Array
    A_eq: csr_array
    b_eq: Array
    lower: Array
    upper: Array

    @classmethod
    def of_bounds(cls, lower: Array, upper: Array) -> "LinearSystem":
        no_rows = csr_array((0, lower.size))
        return cls(no_rows, np.zeros(0), no_rows, np.zeros(0), lower, upper)

    @classmethod
    def of_product(cls, factors: Sequence["LinearSystem"]) -> "LinearSystem":
        return cls(
            scipy.sparse.block_diag([factor.A for factor in factors], format="csr"),
            np.concatenate([factor.b for factor in factors]),
            scipy.sparse.block_diag([factor.A_eq for factor in factors], format="csr"),
            np.concatenate([factor.b_eq for factor in factors]),
            np.concatenate([factor.lower for factor in factors]),
            np.concatenate([factor.upper for factor in factors]),
        )

    @property
    def n(self) -> int:
        return self.lower.size
