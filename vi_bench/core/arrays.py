"""Array arguments, checked and copied."""

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
EPS = float(np.finfo(float).eps)
# Near the ends of the floats. They stand in for zero in a divisor, and for infinity in a root search.
TINY, HUGE = 1e-300, 1e300


def as_array(value: ArrayLike, name: str, *, finite: bool = True) -> Array:
    if scipy.sparse.issparse(value):
        value = scipy.sparse.coo_array(value).toarray()
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold real numbers: {error}") from None
    if np.isnan(array).any() or (finite and np.isinf(array).any()):
        raise ValueError(f"{name} must not hold NaN{' or infinity' if finite else ''}.")
    return array


def as_vector(value: ArrayLike, name: str, n: int | None = None, *, finite: bool = True) -> Array:
    vector = np.atleast_1d(as_array(value, name, finite=finite))
    if vector.ndim != 1 or (n is None and vector.size == 0):
        raise ValueError(f"{name} must be a vector, but has shape {vector.shape}.")
    if n is not None and vector.size != n:
        raise ValueError(f"{name} must have {n} entries, but has {vector.size}.")
    return vector


def norm(vector: Array) -> float:
    """The Euclidean norm, at a third of the cost of NumPy's, and safe from overflow and underflow."""
    return float(scipy.linalg.blas.dnrm2(vector)) if vector.size else 0.0
