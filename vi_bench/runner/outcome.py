"""What a worker hands back."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Opened(NamedTuple):
    """The user's files that a run opened, by their paths from the working folder."""

    read: tuple[str, ...] = ()
    written: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    status: str
    message: str
    trace: bytes  # an .npz file
    provenance: dict[str, str]
    seconds: float
    measure: str = ""
    summary: dict[str, float] = field(default_factory=dict)
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    traceback: str = ""
    opened: Opened = Opened()
    source: str | None = None  # the hash of the vi_bench that the worker loaded, if it lived to tell
    drawable: bool = False
    spoiled_worker: bool = False
