"""One run, from a cell to its result. This is the code that worker processes run."""

import dataclasses
import random
from typing import Any

import numpy as np

from vi_bench.problems import Problem
from vi_bench.runner import plugins
from vi_bench.runner.cell import Cell, Variant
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
