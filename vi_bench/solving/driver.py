"""The one loop that runs, stops and records every algorithm."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from vi_bench.algorithms.catalog import Method
from vi_bench.algorithms.counted import counted
from vi_bench.algorithms.journal import Journal
from vi_bench.core.arrays import Array, norm
from vi_bench.core.errors import Breakdown, Diverged, Unsupported
from vi_bench.problems import Problem
from vi_bench.solving.controls import Controls
from vi_bench.solving.judge import Judge
from vi_bench.solving.measures import choose_measure
from vi_bench.solving.meter import Meter, RaisedByUser, Stop
from vi_bench.solving.metered import MeteredOperator
from vi_bench.solving.result import Result, Status
from vi_bench.solving.trace import MOVE, Iterate, Recorder
from vi_bench.solving.verdict import at_rounding_floor, verdict
from vi_bench.solving.watching import Watcher

MAX_REPEATS = 300
MAX_ITERATIONS_WITHOUT_F = 10_000
# When the error has not halved for this many iterations, and for half as many as went before, the driver
# asks whether rounding is the cause.
PATIENCE = 30


class Run:
    """One method on one checked problem, whose `x0` lies in X."""

    def __init__(self, problem: Problem, method: Method, controls: Controls) -> None:
        assert problem.x0 is not None
        self._problem, self._method, self._controls = problem, method, controls
        self._meter = meter = Meter(problem, controls)
        self._journal = Journal(drawn=problem.X.n == 2)
        self._watcher = Watcher(meter, problem.metrics or {}, controls.callback)
        self._recorder = Recorder(problem.X.n, problem.solution, self._watcher.metrics)
        # Each side has its own copy of X, so that measuring warms no solver of the algorithm's.
        X = problem.X.fresh()
        measure = choose_measure(controls.measure, X, problem.solution)
        self._judge = Judge(X, meter, measure, controls, self._recorder, problem.x0)
        self._n_iters = 0

    def execute(self, x0: Array, settings: dict[str, Any]) -> Result:
        """`x0` is what the method starts from, which may lie outside X."""
        with np.errstate(all="ignore"):
            try:
                return self._result(self._run(x0, settings))
            except RaisedByUser as raised:
                error = raised.error
        raise error

    def _run(self, x0: Array, settings: dict[str, Any]) -> Stop:
        try:
            with self._meter.alarm():
                return self._iterate(x0, settings)
        except Stop as ending:
            return ending
        except Unsupported as error:
            return Stop(Status.UNSUPPORTED, f"{self._method.name} cannot go on: {error}")
        except Diverged as error:
            return Stop(Status.DIVERGED, f"{self._method.name} diverged: {error}")
        except (Breakdown, np.linalg.LinAlgError, ArithmeticError) as error:
            return Stop(Status.STALLED, f"{self._method.name} stalled: {error}")

    def _iterate(self, x0: Array, settings: dict[str, Any]) -> Stop:
        method, meter, judge, controls = self._method, self._meter, self._judge, self._controls
        F = MeteredOperator(self._problem, meter, self._journal, controls.jacobian)
        X = counted(self._problem.X.fresh(), self._journal)
        judge.consider(Iterate(0, 0, 0.0, judge.start.x))
        if misfit := method.misfit(X, jacobian=F.jacobian is not None):
            return Stop(Status.UNSUPPORTED, misfit)
        iterates = meter.timed(lambda: method.function(F, X, x0.copy(), **settings))
        if not isinstance(iterates, Iterator):
            raise TypeError(f"method must yield its iterates, but {method.name} is no generator.")
        last, moved_at, last_count, evaluated_at = x0, 0, 0, 0
        halved_to, ask_at = math.inf, PATIENCE
        while not (judge.best.solved and (method.stops_at_tol or judge.best.error == 0)):
            if judge.noise:
                return Stop(Status.STALLED, "")
            if self._n_iters == controls.max_iters:
                return Stop(Status.MAX_ITERS, f"All {self._n_iters} iterations are spent")
            proposed = meter.timed(next, iterates, None)
            if proposed is None:
                return Stop(Status.STALLED, f"{method.name} has no more points to propose")
            k = self._n_iters = self._n_iters + 1
            point, extras = self._watcher.split(proposed)
            extras = self._journal.quantities | extras
            self._journal.quantities.clear()
            x = meter.as_point(point)
            extras[MOVE], last = norm(x - last), x
            iterate = Iterate(k, meter.n_evals, meter.time, x, extras)
            judge.consider(iterate, always=self._watcher.needs_errors)
            self._watcher.tell(iterate)
            if extras[MOVE]:
                moved_at = k
            if meter.n_evals != last_count:
                last_count, evaluated_at = meter.n_evals, k
            if k - moved_at >= MAX_REPEATS and not F.sampled:
                return Stop(Status.STALLED, f"The iterates of {method.name} no longer move")
            if k - evaluated_at >= MAX_ITERATIONS_WITHOUT_F:
                return Stop(Status.STALLED, f"{method.name} no longer evaluates F")
            if judge.best.error < halved_to / 2:
                halved_to, ask_at = judge.best.error, k + max(PATIENCE, k // 2)
            elif k >= ask_at:
                ask_at = 2 * k
                if at_rounding_floor(judge):
                    return Stop(Status.STALLED, f"{method.name} makes no more progress")
        return Stop(Status.SOLVED, "")

    def _result(self, ending: Stop) -> Result:
        meter, judge = self._meter, self._judge
        best = judge.finish()
        # A method that ignores tol ends at a limit, and the grid's limit of size is one.
        limits = (Status.MAX_EVALS, Status.MAX_ITERS, Status.TIME_LIMIT, Status.STALLED, Status.STOPPED)
        at_limit = ending.status in limits or (ending.status is Status.UNSUPPORTED and self._n_iters > 0)
        if best.solved and at_limit and not judge.noise:
            ending = Stop(Status.SOLVED, "")
        message, warnings = verdict(ending, self._problem, self._controls, meter, judge, self._journal)
        return Result(
            status=ending.status,
            message=message,
            method=self._method.name,
            x=best.x.copy(),
            measure=judge.measure.name,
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
            trace=self._recorder.trace(best),
            drawing=self._journal.drawing(),
            warnings=warnings,
            n_outside=judge.n_outside,
        )
