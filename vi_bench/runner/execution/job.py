"""One run, from a cell to its outcome. This is the code that worker processes run."""

import dataclasses
import io
import random
import traceback
from typing import Any

import numpy as np

from vi_bench.problems import Problem
from vi_bench.runner import plugins
from vi_bench.runner.cell import Cell, Outcome, Variant
from vi_bench.runner.identity import provenance
from vi_bench.sets import FeasibleSet
from vi_bench.solving.result import Result
from vi_bench.solving.solve import solve


def build_problem(variant: Variant, seed: int) -> Problem:
    _seed_globals(seed)
    made = plugins.load(variant.target)(**_arguments(variant, seed))
    if isinstance(made, tuple) and len(made) == 2:
        made = Problem(*made)
    if not (isinstance(made, Problem) and callable(made.F) and isinstance(made.X, FeasibleSet)):
        raise TypeError(
            f"{variant.target} must return a Problem, or a pair (F, X) of a function and a vi_bench set."
        )
    if made.solution is None and variant.solution is not None:
        return dataclasses.replace(made, solution=np.asarray(variant.solution, dtype=float))
    return made


def solve_problem(cell: Cell, problem: Problem) -> Result:
    _seed_globals(cell.seed)
    method = plugins.load(cell.algorithm.target)
    options = _arguments(cell.algorithm, cell.seed)
    return solve(
        problem.F, problem.X, method, x0=problem.x0, solution=problem.solution, **cell.limits, **options
    )


def _seed_globals(seed: int) -> None:
    """Code that draws from the global generators then gives the same run in any worker."""
    random.seed(seed)
    np.random.seed(seed)


def _arguments(variant: Variant, seed: int) -> dict[str, Any]:
    return variant.arguments | ({"seed": seed} if variant.takes_seed else {})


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
