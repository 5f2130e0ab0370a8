"""The inside of a worker process: its limits, and the calls that a Sandbox makes in it."""

import ctypes
import dataclasses
import faulthandler
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vi_bench.problems import Problem
from vi_bench.runner import plugins
from vi_bench.runner.cell import Cell
from vi_bench.runner.execution import job, packing, scene
from vi_bench.runner.identity.fingerprint import source_digest
from vi_bench.runner.identity.opened import Watcher
from vi_bench.runner.outcome import Outcome
from vi_bench.solving.result import Result

BUILDING, SOLVING, DRAWING = "building", "solving", "drawing"
GRACE_SECONDS = 5
MIN_BUILD_SECONDS = 30
DRAW_SECONDS = 10
PR_SET_PDEATHSIG = 1

_source: str
_watcher: Watcher
_last_run: tuple[Problem, Result] | None = None


def hard_limits(cell: Cell) -> dict[str, float | None]:
    """The seconds after which each phase is killed. `solve` stops by itself before, unless C code hangs."""
    limit = cell.limits["time_limit"]
    if limit is None or limit > 1e8:
        return {BUILDING: None, SOLVING: None}
    solving = 2 * limit + GRACE_SECONDS
    return {BUILDING: max(solving, MIN_BUILD_SECONDS), SOLVING: solving}


def start(parent: int, memory_bytes: int) -> None:
    global _source, _watcher
    _source, _watcher = source_digest(), Watcher()
    os.environ.pop("PYTHONSAFEPATH", None)
    if os.name == "posix":
        os.setsid()  # Ctrl-C is for the parent, and one signal to the group ends all that F started
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        import resource

        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(ValueError):  # the machine's own limit is lower
            resource.setrlimit(
                resource.RLIMIT_DATA, (memory_bytes, resource.getrlimit(resource.RLIMIT_DATA)[1])
            )
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    """Leave with the parent, also where the kernel cannot be asked to see to that."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


@contextmanager
def _watched(notes: Path, phase: str, seconds: float | None) -> Iterator[None]:
    """Leave in `notes` what the parent needs if this process dies: the phase, and where Python was.

    faulthandler's timer is a C thread, so it ends the process even while a hung call holds the GIL.
    """
    with notes.open("w") as file:
        print(os.getpid(), phase, file=file, flush=True)
        faulthandler.enable(file, all_threads=False)
        if seconds is not None:
            faulthandler.dump_traceback_later(seconds, exit=True, file=file)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
            faulthandler.disable()


def run(cell: Cell, folder: Path, opened: Path, notes: Path) -> Outcome:
    return dataclasses.replace(_run(cell, folder, opened, notes), source=_source)


def _run(cell: Cell, folder: Path, opened: Path, notes: Path) -> Outcome:
    global _last_run
    _last_run = None
    limits, began = hard_limits(cell), time.perf_counter()
    try:
        os.chdir(folder)
        with plugins.own_modules(folder), _watcher.watch(folder, opened):
            with _watched(notes, BUILDING, limits[BUILDING]):
                problem = job.build_problem(cell.problem, cell.seed)
            with _watched(notes, SOLVING, limits[SOLVING]):
                result = job.solve_problem(cell, problem)
        outcome = packing.finished(problem, result, time.perf_counter() - began)
    except BaseException as error:  # sys.exit() in F is that run's error too
        traceback.clear_frames(error.__traceback__)  # frees what filled the memory
        return packing.raised(error, time.perf_counter() - began)
    if outcome.drawable:
        _last_run = (problem, result)
    return outcome


def draw(folder: Path, notes: Path) -> bytes | None:
    """The last run's arrays again, with its picture. A call of its own, so that it cannot cost the run."""
    if _last_run is None:
        return None
    with plugins.own_modules(folder), _watched(notes, DRAWING, DRAW_SECONDS):
        return packing.pack(packing.arrays(*_last_run) | scene.capture(*_last_run))
