"""What a run returns."""

from dataclasses import dataclass, field
from enum import StrEnum

from vi_bench.core.arrays import Array
from vi_bench.solving.trace import Trace


class Status(StrEnum):
    SOLVED = "solved"
    MAX_EVALS = "max_evals"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    DIVERGED = "diverged"
    UNSUPPORTED = "unsupported"
    ERROR = "error"


@dataclass(frozen=True, eq=False)
class Result:
    """The best point of a run, how good it is and what it cost. docs/solving.md describes each field."""

    status: Status
    message: str
    method: str
    x: Array
    measure: str
    error: float
    tolerance: float
    gap: float
    residual: float
    n_evals: int
    n_check_evals: int
    n_iters: int
    time: float
    check_time: float
    counts: dict[str, int]
    trace: Trace = field(repr=False)
    drawing: dict[str, Array] = field(repr=False)

    @property
    def success(self) -> bool:
        return self.status is Status.SOLVED
