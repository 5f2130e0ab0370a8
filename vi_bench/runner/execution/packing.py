"""From a result or an exception to the outcome that a worker hands back."""

import dataclasses
import io
import traceback
from typing import Any

import numpy as np

from vi_bench.problems import Problem
from vi_bench.runner import plugins
from vi_bench.runner.identity import provenance
from vi_bench.runner.outcome import Outcome
from vi_bench.solving.result import Result


def finished(problem: Problem, result: Result, seconds: float) -> Outcome:
    trace = result.trace
    names = (
        "error",
        "gap",
        "residual",
        "tolerance",
        "n_evals",
        "n_check_evals",
        "n_iters",
        "time",
        "check_time",
    )
    summary = {name: getattr(result, name) for name in names} | result.counts | {"n": problem.X.n}
    if result.success:
        # Some methods run on past the tolerance, so what they cost is read at the first crossing.
        summary["n_evals_to_tol"] = trace.n_evals[trace.error < result.tolerance].min(initial=result.n_evals)
    if problem.solution is not None:
        summary["distance"] = np.linalg.norm(result.x - problem.solution)
    curves = {}
    for name in ("error", "gap", "residual", "distance"):
        values = getattr(trace, name)
        shown = trace.milestone & np.isfinite(values)
        curves[name] = list(
            dict(zip(trace.n_evals[shown].tolist(), values[shown].tolist(), strict=True)).items()
        )
    return Outcome(
        status=str(result.status),
        message=result.message,
        trace=pack(arrays(problem, result)),
        provenance=provenance.of_machine(),
        seconds=seconds,
        measure=result.measure,
        summary={name: float(value) for name, value in summary.items()},
        curves=curves,
        drawable=bool(result.drawing),
    )


def arrays(problem: Problem, result: Result) -> dict[str, np.ndarray]:
    named = dataclasses.asdict(result.trace) | {"best_x": result.x}
    if problem.solution is not None:
        named["solution"] = np.asarray(problem.solution, dtype=float)
    return named | {f"drawing_{key}": value for key, value in result.drawing.items()}


def raised(error: BaseException, seconds: float) -> Outcome:
    message = plugins.explain(error)
    out_of_memory = isinstance(error, MemoryError)
    if out_of_memory:
        message = f"Out of memory: {message}. execution.memory_gb sets how much a run may take."
    outcome = failed("error", message, seconds, "".join(traceback.format_exception(error)))
    return dataclasses.replace(outcome, spoiled_worker=out_of_memory)


def failed(status: str, message: str, seconds: float, where: str = "") -> Outcome:
    """A run that left no result."""
    return Outcome(status, message, pack({}), provenance.of_machine(), seconds, traceback=where)


def pack(named: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, **named)
    return file.getvalue()
