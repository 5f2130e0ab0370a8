"""The one loop that runs, stops and records every algorithm."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from vi_bench.algorithms.catalog import Method
from vi_bench.algorithms.counted import counted
from vi_bench.algorithms.journal import Journal
from vi_bench.core.arrays import Array
from vi_bench.core.errors import Breakdown, Diverged, Unsupported
from vi_bench.sets import FeasibleSet
from vi_bench.solving.judge import Judge
from vi_bench.solving.meter import Meter, RaisedByF, Stop
from vi_bench.solving.result import Result, Status

MAX_REPEATS = 300
MAX_ITERATIONS_WITHOUT_F = 10_000

ADVICE = {
    Status.MAX_EVALS: "Raise max_evals or try another method.",
    Status.TIME_LIMIT: "Raise time_limit or try another method.",
    Status.STALLED: "Loosen tol if that is near rounding error, or else check the method's assumptions on F.",
    Status.DIVERGED: "Check that F is defined on all of X and that the problem has a solution.",
}


class Run:
    def __init__(self, method: Method, X: FeasibleSet, meter: Meter, x0: Array, tol: float, rtol: float):
        self._method, self._X, self._meter, self._x0 = method, X, meter, x0
        self._journal = Journal(drawn=X.n == 2)
        # Each side has its own copy of X, so that measuring warms no solver of the algorithm's.
        self._judge = Judge(X.fresh(), meter, x0, tol, rtol)
        self._n_iters = 0

    def execute(self, options: dict[str, Any], solution: Array | None) -> Result:
        with np.errstate(all="ignore"):
            ending = self._run(options)
            if isinstance(ending, RaisedByF):
                raise ending.error
            return self._result(ending, solution)

    def _run(self, options: dict[str, Any]) -> Stop | RaisedByF:
        try:
            with self._meter.alarm():
                return self._iterate(options)
        except (Stop, RaisedByF) as ending:
            return ending
        except Unsupported as error:
            return Stop(Status.UNSUPPORTED, f"{self._method.name} cannot go on: {error}")
        except Diverged as error:
            return Stop(Status.DIVERGED, f"{self._method.name} diverged: {error}")
        except (Breakdown, np.linalg.LinAlgError, ArithmeticError) as error:
            return Stop(Status.STALLED, f"{self._method.name} stalled: {error}")

    def _iterate(self, options: dict[str, Any]) -> Stop:
        method, meter, judge = self._method, self._meter, self._judge
        X = counted(self._X.fresh(), self._journal)
        iterates = method.function(meter.charged, X, self._x0.copy(), **options)
        if not isinstance(iterates, Iterator):
            raise TypeError(f"method must yield its iterates, but {method.name} is no generator.")
        judge.consider(0, self._x0)
        if misfit := method.misfit(X):
            return Stop(Status.UNSUPPORTED, misfit)
        last_point, moved_at, last_count, evaluated_at = b"", 0, 0, 0
        while not (judge.best.solved and (method.stops_at_tol or judge.best.error == 0)):
            proposed = meter.advance(iterates)
            if proposed is None:
                return Stop(Status.STALLED, f"{method.name} has no more points to propose")
            self._n_iters += 1
            x = meter.as_point(proposed)
            judge.consider(self._n_iters, x)
            if x.tobytes() != last_point:
                last_point, moved_at = x.tobytes(), self._n_iters
            if meter.n_evals != last_count:
                last_count, evaluated_at = meter.n_evals, self._n_iters
            if self._n_iters - moved_at >= MAX_REPEATS:
                return Stop(Status.STALLED, f"The iterates of {method.name} no longer move")
            if self._n_iters - evaluated_at >= MAX_ITERATIONS_WITHOUT_F:
                return Stop(Status.STALLED, f"{method.name} no longer evaluates F")
        return Stop(Status.SOLVED, "")

    def _result(self, ending: Stop, solution: Array | None) -> Result:
        meter, judge = self._meter, self._judge
        best, status = judge.finish(), ending.status
        # A method that ignores tol always ends at a limit.
        if best.solved and status in (Status.MAX_EVALS, Status.TIME_LIMIT, Status.STALLED):
            status = Status.SOLVED
        if best.solved and status is Status.UNSUPPORTED and self._n_iters:  # The grid's size limit.
            status = Status.SOLVED
        if status is Status.SOLVED:
            message = f"The {judge.measure} is {best.error:.3g}, below the tolerance {best.tolerance:.3g}."
        else:
            outside = (
                f"{judge.n_outside} iterates lay outside X and did not count." if judge.n_outside else ""
            )
            sentences = f"{ending.reason}.", f"The best {judge.measure} is {best.error:.3g}.", outside
            message = " ".join(filter(None, (*sentences, ADVICE.get(status))))
        return Result(
            status=status,
            message=message,
            method=self._method.name,
            x=best.x.copy(),
            measure=judge.measure,
            error=best.error,
            tolerance=best.tolerance,
            gap=best.gap,
            residual=best.residual,
            n_evals=meter.n_evals,
            n_check_evals=meter.n_check_evals,
            n_iters=self._n_iters,
            time=meter.time,
            check_time=meter.check_time,
            counts=self._journal.counts,
            trace=judge.recorder.trace(best, solution),
            drawing=self._journal.drawing(),
        )
