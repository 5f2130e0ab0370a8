"""The entry point: checks the arguments, picks a method and hands over to the driver."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any

from numpy.typing import ArrayLike

from vi_bench.algorithms.catalog import default_method, find_method
from vi_bench.core.arrays import Array, as_vector
from vi_bench.core.settings import Count, Positive, Range, check_options
from vi_bench.sets.base import PROJECTION, FeasibleSet
from vi_bench.solving.driver import Run
from vi_bench.solving.meter import Meter
from vi_bench.solving.result import Result

Tolerance = Annotated[float, Range(0)]


def solve(
    F: Callable[[Array], ArrayLike],
    X: FeasibleSet,
    method: str | Callable[..., Iterator[ArrayLike]] | None = None,
    tol: Tolerance = 1e-6,
    max_evals: Count = 100_000,
    time_limit: Positive | None = None,
    x0: ArrayLike | None = None,
    *,
    rtol: Tolerance = 0.0,
    solution: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Find x in X with F(x)'(y - x) >= 0 for every y in X.

    `method` is a name, a generator function `(F, X, x0, **options)`, or None for the best one that fits X.
    The error is the gap on a bounded set and the natural residual on an unbounded one. The run is solved
    when it is below `tol`, or below `rtol` times |F(x)'x| (bounded) or times the first error (unbounded).
    `time_limit` is in seconds. `x0` is projected onto X. `solution` only adds distances to the trace.
    """
    if not callable(F):
        raise TypeError(f"F must be a function of a vector, not {type(F).__name__}.")
    if not isinstance(X, FeasibleSet):
        raise TypeError(f"X must be a set such as vi_bench.Box or vi_bench.Ball, not {type(X).__name__}.")
    limits = {"tol": tol, "rtol": rtol, "max_evals": max_evals, "time_limit": time_limit}
    tol, rtol, max_evals, time_limit = check_options(solve, limits, "solve").values()
    if math.isinf(tol + rtol):
        raise ValueError("solve: tol and rtol must be finite.")
    chosen, presets = default_method(options, X) if method is None else (find_method(method), {})
    options = check_options(chosen.function, presets | options, chosen.name)
    reference = None if solution is None else as_vector(solution, "solution", X.n)
    start = _start(X, x0)
    return Run(chosen, X, Meter(F, X.n, max_evals, time_limit), start, tol, rtol).execute(options, reference)


def _start(X: FeasibleSet, x0: ArrayLike | None) -> Array:
    if x0 is None:
        return X.center.copy()
    start = as_vector(x0, "x0", X.n)
    if PROJECTION in X.provides:
        return X.fresh().project(start)
    if not X.contains(start):
        raise ValueError("x0 must lie in X, since this set has no projection.")
    return start
