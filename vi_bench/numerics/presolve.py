"""From the linear constraints that a user writes to ones with an interior point on their affine hull."""

from dataclasses import replace

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from vi_bench.core.arrays import Array, as_array, as_vector
from vi_bench.numerics.constraints import Constraints
from vi_bench.numerics.programs import Infeasible, LinearProgram

NO_BOUND = 1e20
# Relative to the size of its terms, a slack below this is rounding.
ROUNDING = 1e-12


def read_bounds(lower: ArrayLike | None, upper: ArrayLike | None, n: int | None) -> tuple[Array, Array]:
    """Both bounds as vectors. A number holds for every variable, and ±1e20 or beyond means no bound."""
    given = {
        "lower": as_array(-np.inf if lower is None else lower, "lower", finite=False),
        "upper": as_array(np.inf if upper is None else upper, "upper", finite=False),
    }
    n = n or next((bound.size for bound in given.values() if bound.ndim), 1)
    low, high = (
        as_vector(np.full(n, bound) if bound.ndim == 0 else bound, name, n, finite=False)
        for name, bound in given.items()
    )
    if n == 0:
        raise ValueError("lower and upper must have at least one entry.")
    for bound in (low, high):
        bound[np.abs(bound) >= NO_BOUND] *= np.inf
    for i in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf)):
        raise ValueError(f"The set is empty: lower[{i}] = {low[i]:g} and upper[{i}] = {high[i]:g}.")
    return low, high


def read_linear(
    n: int | None,
    A: ArrayLike | None,
    b: ArrayLike | None,
    A_eq: ArrayLike | None,
    b_eq: ArrayLike | None,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
) -> Constraints:
    """Check the arguments of a set against each other, and scale every row to unit length."""
    matrices = {
        name: np.atleast_2d(as_array(M, name)) for name, M in (("A", A), ("A_eq", A_eq)) if M is not None
    }
    n = n or next((M.shape[-1] for M in matrices.values() if M.shape[-1]), None)
    if n is None and np.ndim(lower) == 0 and np.ndim(upper) == 0:  # type: ignore[arg-type]
        raise ValueError("The dimension is unknown: give A, A_eq, or lower or upper as a vector.")
    low, high = read_bounds(lower, upper, n)
    rows = _read_rows(matrices.get("A"), b, low.size, "")
    equalities = _read_rows(matrices.get("A_eq"), b_eq, low.size, "_eq")
    return Constraints(low, high, *rows, *equalities)


def _read_rows(A: Array | None, b: ArrayLike | None, n: int, suffix: str) -> tuple[Array, Array]:
    if (A is None) != (b is None):
        raise ValueError(f"A{suffix} and b{suffix} must be given together.")
    if A is None or b is None or A.size == 0:
        A, b = np.zeros((0, n)), [] if b is None else b
    if A.ndim != 2 or A.shape[1] != n:
        raise ValueError(f"A{suffix} must have {n} columns, one per variable, but has shape {A.shape}.")
    limits = as_vector(b, f"b{suffix} (one entry per row of A{suffix})", len(A), finite=bool(suffix))
    lengths = np.linalg.norm(A, axis=1)
    impossible = (lengths == 0) & ((limits != 0) if suffix else (limits < 0))
    for i in np.flatnonzero(impossible | (limits == -np.inf)):
        raise ValueError(
            f"The set is empty: no point satisfies row {i} of A{suffix}, whose limit is {limits[i]:g}."
        )
    # A huge limit means "none" unless the row is itself scaled up to match.
    kept = (lengths > 0) & (bool(suffix) | (limits < NO_BOUND) | (limits < 1e8 * lengths))
    return A[kept] / lengths[kept, None], limits[kept] / lengths[kept]


def presolve(c: Constraints) -> tuple[Constraints, Array]:
    """The same set with its hidden equalities stated, and a point that satisfies every other row strictly."""
    c = _without_duplicates(c)
    while True:
        point, tight_rows, at_lower, at_upper = _deepest_point(c)
        if not (tight_rows.any() or at_lower.any() or at_upper.any()):
            return _with_independent_equalities(c, point), point
        c = Constraints(
            np.where(at_upper & ~at_lower, c.upper, c.lower),
            np.where(at_lower, c.lower, c.upper),
            c.A[~tight_rows],
            c.b[~tight_rows],
            np.vstack([c.A_eq, c.A[tight_rows]]),
            np.concatenate([c.b_eq, c.b[tight_rows]]),
        )


def _without_duplicates(c: Constraints) -> Constraints:
    tightest_first = np.argsort(c.b, kind="stable")
    _, first = np.unique(np.round(c.A[tightest_first], 15) + 0.0, axis=0, return_index=True)
    kept = np.sort(tightest_first[first])
    return replace(c, A=c.A[kept], b=c.b[kept])


def _with_independent_equalities(c: Constraints, point: Array) -> Constraints:
    rank = c.chart.basic.size
    order = scipy.linalg.qr(c.A_eq[:, c.lower < c.upper].T, mode="r", pivoting=True)[1] if rank else []
    kept = np.sort(order[:rank]).astype(int)
    return replace(c, A_eq=c.A_eq[kept], b_eq=c.b_eq[kept])


def _deepest_point(c: Constraints) -> tuple[Array, np.ndarray, np.ndarray, np.ndarray]:
    """Maximise the least slack. Where that is zero, mark the rows and bounds that are always tight."""
    n = c.lower.size
    identity, moving = np.eye(n), c.lower < c.upper
    limits = np.concatenate([c.b, np.where(moving, -c.lower, np.inf), np.where(moving, c.upper, np.inf)])
    present = np.isfinite(limits)
    rows, limits = np.vstack([c.A, -identity, identity])[present], limits[present]
    sizes = np.abs(np.concatenate([limits, c.b_eq]))
    unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
    # Loose limits such as 1e15 must not set the unit, nor must limits that are zero but for rounding.
    unit = min(
        max(unit, min(1e-3 * sizes.max(initial=0), 1.0)), max(1.0, 1e3 * sizes[sizes > 0].min(initial=1e300))
    )
    with_depth = Constraints(
        np.append(np.where(moving, -np.inf, c.lower), -np.inf),
        np.append(np.where(moving, np.inf, c.upper), max(1.0, 1e-6 * unit)),
        np.column_stack([rows, np.ones(len(rows))]),
        limits,
        np.column_stack([c.A_eq, np.zeros(len(c.A_eq))]),
        c.b_eq,
    )
    try:
        optimum = LinearProgram(with_depth, np.zeros(n + 1), unit).minimize(-np.eye(n + 1)[n])
    except Infeasible:
        optimum = None
    if optimum is None:
        raise ValueError("The set is empty: its equalities and fixed variables contradict each other.")
    point, duals = optimum.point[:n], optimum.row_duals[: len(rows)]
    slack = limits - rows @ point
    rounding = ROUNDING * (np.abs(rows) @ np.abs(point) + np.abs(limits) + 1e-2 * unit)
    tight = np.zeros(present.size, dtype=bool)
    if (slack <= rounding).any():
        if duals @ (slack + 10 * rounding) < 0:
            raise ValueError("The set is empty: its linear constraints contradict each other.")
        constant = np.linalg.norm(c.chart.reduce(rows), axis=1) < ROUNDING
        forced = (duals > 1e-9) | (constant & (slack <= rounding))
        tight[present] = forced if forced.any() else slack <= rounding
    return (point, *np.split(tight, [c.b.size, c.b.size + n]))  # type: ignore[return-value]
