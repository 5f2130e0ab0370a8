"""Newton's method on the optimality conditions of a conic program, for the digits that Clarabel leaves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from vi_bench.core.arrays import Array, norm
from vi_bench.numerics.conic_form import Cones, ConicForm, Point

MAX_STEPS = 6  # From Clarabel's solution, two or three reach rounding.
# Added to the diagonal, since auxiliary variables and multipliers need not be unique.
REGULARIZATION = 1e-10
# The derivative of the projection on a second-order cone is a dense block. All may have this many entries.
MAX_BLOCK_ENTRIES = 1_000_000


def polish(form: ConicForm, weights: Array, cost: Array, start: Point) -> Iterator[Point]:
    """Newton's iterates for z'diag(weights)z/2 + cost'z, if every cone is linear or of second order.

    The unknowns are z and w = s - y. By Moreau's decomposition, s is the projection of w on the cones.
    """
    A, b, cones = form.A, form.b, form.cones
    if cones.semidefinite or cones.exponential or cones.power:
        return
    if sum(size**2 for size in cones.second_order) > MAX_BLOCK_ENTRIES:
        return
    z, w = start.z, start.s - start.y
    s, derivative = _project(w, cones)
    curvature, identity = sp.diags_array(weights + REGULARIZATION), sp.eye_array(b.size)
    for _ in range(MAX_STEPS):
        residual = np.append(weights * z + cost + (s - w) @ A, A @ z + s - b)
        blocks = [[curvature, A.T @ (derivative - identity)], [A, derivative + REGULARIZATION * identity]]
        try:
            step = splu(sp.block_array(blocks, format="csc")).solve(residual)
        except RuntimeError:  # The matrix is singular.
            return
        if not np.isfinite(step).all():
            return
        z, w = z - step[: z.size], w - step[z.size :]
        s, derivative = _project(w, cones)
        yield Point(z, s, s - w)


def _project(w: Array, cones: Cones) -> tuple[Array, sp.csr_array]:
    """The projection on the cones, and its derivative."""
    first = cones.zero + cones.nonnegative
    kept = (w[:first] > 0) & (np.arange(first) >= cones.zero)
    blocks: list[Any] = [sp.diags_array(kept.astype(float))]
    for size in cones.second_order:
        blocks.append(_second_order_derivative(w[first : first + size]))
        first += size
    derivative = sp.csr_array(sp.block_diag(blocks))
    return derivative @ w, derivative  # A projection on a cone is homogeneous, so Euler's identity holds.


def _second_order_derivative(w: Array) -> Array:
    height, width = w[0], norm(w[1:])
    if width <= abs(height):
        return np.eye(w.size) * (height > 0)
    direction, ratio = w[1:] / width, height / width
    across = (1 + ratio) * np.eye(direction.size) - ratio * np.outer(direction, direction)
    return np.block([[1.0, direction], [direction[:, None], across]]) / 2
