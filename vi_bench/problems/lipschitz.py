"""Lipschitz constants of affine maps."""

import numpy as np
import scipy.sparse

from vi_bench.core.arrays import Matrix, norm

_LARGEST_EXACT = 500  # the singular values of a matrix of this side take about 50 ms


def norm_bound(M: Matrix) -> float:
    """The spectral norm of a small matrix, and a bound on it from above for a large one."""
    dense = isinstance(M, np.ndarray)
    if max(M.shape) <= _LARGEST_EXACT:
        return float(np.linalg.norm(M if dense else scipy.sparse.csr_array(M).toarray(), 2))
    sizes = abs(M)
    by_sums = np.sqrt(sizes.sum(axis=0).max()) * np.sqrt(sizes.sum(axis=1).max())
    return min(float(by_sums), norm(sizes.ravel() if dense else sizes.data))
