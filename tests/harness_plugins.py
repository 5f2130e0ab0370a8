"""A user's module, which the harness's tests copy into a working folder as toys.py."""

import ctypes
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

import vi_bench as vb


def shifted(n: int = 3, shift: float = 0.25, pause: float = 0.0, seed: int = 0):
    """F(x) = x - target on the unit cube, so the solution is the target."""
    time.sleep(pause)
    target = shift + 0.1 * np.random.default_rng(seed).random(n)
    return vb.Problem(lambda x: x - target, vb.Box(np.zeros(n), np.ones(n)), solution=target)


def unruly(fault: str = "none", n: int = 3):
    """F is well behaved for three calls."""
    calls = []

    def F(x):
        calls.append(x)
        return x - 0.25 if len(calls) <= 3 else FAULTS[fault](x)

    if fault == "unbuildable":
        return 1 // 0
    if fault == "empty set":
        return F, vb.Box(np.ones(n), np.zeros(n))
    return F, vb.Box(np.zeros(n), np.ones(n))


FAULTS = {
    "none": lambda x: x - 0.25,
    "raises": lambda x: 1 // 0,
    "shape": lambda x: np.zeros(7),
    "nan": lambda x: x * np.nan,
    "exit": lambda x: sys.exit(0),
    "vanishes": lambda x: os._exit(0),
    "segfault": lambda x: os.kill(os.getpid(), signal.SIGSEGV),
    "memory": lambda x: np.ones(2**29),
    "sleeps": lambda x: time.sleep(1000),
    "holds_gil": lambda x: (
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM]),
        ctypes.PyDLL(None).sleep(99),
    ),
}


def plane(fault: str = "none"):
    """A problem with a picture, a metric, a warning and a table."""
    solved = []

    def F(x):
        if solved and fault == "picture":
            os._exit(1)
        if fault == "growth" and not hasattr(sys, "ballast"):
            # Have loky replace this worker after the run, as it does one that has grown.
            from loky import process_executor

            sys.ballast = True
            process_executor._MAX_MEMORY_LEAK_SIZE = -np.inf
            process_executor._MEMORY_LEAK_CHECK_DELAY = 0
        return x - 0.25

    def table(x):
        solved.append(True)
        if fault == "table":
            os._exit(1)
        return {"name": ["=1+1", 'a,"b"'], "flow": x[: 1 if fault == "ragged" else 2]}

    X = vb.Box(np.zeros(2), np.ones(2))
    return vb.Problem(F, X, metrics={"sum (m/s)": np.sum}, table=table, warnings=("Mind the gap.",))


draws = []


def careless():
    """Draws from the global generator, and keeps state in the module."""
    draws.append(np.random.random(3))
    target = draws[0] / 2
    return (lambda x: x - target), vb.Box(np.zeros(3), np.ones(3))


def threads():
    """The solution is a tenth of the largest number of BLAS threads."""
    from threadpoolctl import threadpool_info

    count = max(pool["num_threads"] for pool in threadpool_info())
    return (lambda x: x - count / 10), vb.Box([0.0], [10.0])


def gated(gate: str, free: int = 2, seed: int = 0):
    """Runs past the first few wait, in the process whose number they leave, until the gate is opened."""
    if seed >= free and not Path(f"{gate}.open").exists():
        Path(f"{gate}.{os.getpid()}.waiting").touch()
        while not Path(f"{gate}.open").exists():
            time.sleep(0.05)
    return shifted(seed=seed)


def halving(F, X, x0, *, step: float = 0.5):
    x = x0
    while True:
        x = X.project(x - step * F(x))
        yield x
