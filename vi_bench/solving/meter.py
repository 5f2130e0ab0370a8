"""Counts the calls of F, keeps the algorithm's time apart from the driver's, and ends a run at its limits."""

import contextvars
import math
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from vi_bench.core.arrays import Array
from vi_bench.solving.result import Status

REMEMBERED_CALLS = 4


class Stop(BaseException):
    """Ends a run. It is no Exception, so that an algorithm's own `except` cannot swallow it."""

    def __init__(self, status: Status, reason: str) -> None:
        self.status, self.reason = status, reason


class RaisedByF(BaseException):
    """Carries an exception from F past the algorithm and the driver, which might take it for their own."""

    def __init__(self, error: Exception) -> None:
        self.error = error


@dataclass(slots=True)
class Call:
    point: bytes
    value: Array
    seconds: float


class Meter:
    """F is called once at a point that both sides need, and the algorithm pays for that call."""

    def __init__(
        self, F: Callable[[Array], ArrayLike], n: int, max_evals: int, time_limit: float | None
    ) -> None:
        self._F, self._n, self._max_evals = F, n, max_evals
        self._limit = math.inf if time_limit is None else time_limit
        self._context = contextvars.copy_context()  # F keeps the caller's np.errstate.
        self.n_evals = self.n_check_evals = 0
        self.time = 0.0
        self._began = perf_counter()
        self._charging_since: float | None = None
        self._calling_since: float | None = None
        self._by_algorithm: deque[Call] = deque(maxlen=REMEMBERED_CALLS)
        self._by_driver: Call | None = None

    @property
    def check_time(self) -> float:
        return perf_counter() - self._began - self.time

    def advance(self, iterates: Iterator[ArrayLike]) -> ArrayLike | None:
        """The algorithm's next point, with its clock running; None if it has no more."""
        self._check_clock()
        self._charging_since = began = perf_counter()
        try:
            return next(iterates, None)
        finally:
            self._charging_since = None
            self.time += perf_counter() - began

    def charged(self, x: ArrayLike) -> Array:
        """F, as the algorithm sees it."""
        if self.n_evals >= self._max_evals:
            raise Stop(Status.MAX_EVALS, f"All {self._max_evals} evaluations of F are spent")
        self._check_clock()
        point = self.as_point(x)
        self.n_evals += 1
        call = self._by_driver
        if call is not None and call.point == point.tobytes():
            self._by_driver = None
            self.n_check_evals -= 1
            self.time += call.seconds
        else:
            call = self._call(point)
        self._by_algorithm.append(call)
        return call.value.copy()

    def known(self, x: Array) -> Array | None:
        """F(x), if the algorithm has just evaluated it."""
        point = x.tobytes()
        return next((call.value for call in self._by_algorithm if call.point == point), None)

    def free(self, x: Array) -> Array:
        """F, as the driver sees it."""
        self.n_check_evals += 1
        self._by_driver = self._call(x)
        return self._by_driver.value

    def as_point(self, x: ArrayLike) -> Array:
        point = np.array(x, dtype=float)
        if point.shape != (self._n,):
            raise ValueError(f"method made a point of shape {point.shape}, but X has {self._n} variables.")
        if not np.abs(point).max() < 1e150:
            raise Stop(Status.DIVERGED, "The iterates are no longer finite")
        return point

    def _call(self, x: Array) -> Call:
        self._calling_since = began = perf_counter()
        try:
            returned = self._context.run(self._F, x.copy())
        except Exception as error:
            raise RaisedByF(error) from None
        finally:
            self._calling_since = None
        seconds = perf_counter() - began
        value = np.asarray(returned)
        if value.dtype.kind not in "fiub":
            raise RaisedByF(TypeError(f"F must return real numbers, but returned {returned!r:.80}."))
        if value.shape != (self._n,) and not value.size == self._n == 1:
            shapes = f"a vector of {self._n} numbers, as X has, but returned shape {value.shape}"
            raise RaisedByF(ValueError(f"F must return {shapes}."))
        if not np.isfinite(value).all():
            where = np.array2string(x, precision=4, threshold=6)
            raise Stop(Status.DIVERGED, f"F returned NaN or infinity at {where}")
        return Call(x.tobytes(), value.astype(float).reshape(self._n), seconds)

    def _check_clock(self, *_: object) -> None:
        if self._limit == math.inf:
            return
        now = perf_counter()
        spent = self.time + now - (self._charging_since or self._calling_since or now)
        if spent >= self._limit:
            raise Stop(Status.TIME_LIMIT, f"The time limit of {self._limit:g} s is reached")
        if now - self._began >= 2 * self._limit + 1:
            reason = f"The run and its measuring took more than twice the time limit of {self._limit:g} s"
            raise Stop(Status.TIME_LIMIT, reason)

    @contextmanager
    def alarm(self) -> Iterator[None]:
        """Check the clock inside long calls too, where a timer signal is there to be had."""
        usable = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
        if not (usable and self._limit < 1e8) or signal.getitimer(signal.ITIMER_REAL)[0]:
            yield
            return
        previous = signal.signal(signal.SIGALRM, self._check_clock)
        try:
            signal.setitimer(signal.ITIMER_REAL, self._limit, 0.1)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL if previous is None else previous)
