"""The message and the warnings of a run: why it ended, and what to try."""

import math
from contextlib import suppress

from vi_bench.algorithms.journal import Journal
from vi_bench.core.errors import Breakdown, Unsupported
from vi_bench.problems import Problem
from vi_bench.solving.controls import Controls
from vi_bench.solving.diagnostics import doubtful_solution, jacobian_disagreement
from vi_bench.solving.judge import Judge
from vi_bench.solving.meter import Meter, Stop
from vi_bench.solving.result import Status
from vi_bench.solving.weak_tolerance import weak_tolerance

# Methods come to rest within about this factor of the estimated rounding.
FLOOR_MARGIN = 30.0

ADVICE = {
    Status.MAX_EVALS: "Raise max_evals or try another method.",
    Status.MAX_ITERS: "Raise max_iters or try another method.",
    Status.TIME_LIMIT: "Raise time_limit or try another method.",
    Status.STALLED: "Check the method's assumptions on F, or try another method.",
    Status.DIVERGED: "Check that F is defined on all of X and that the problem has a solution.",
}


def at_rounding_floor(judge: Judge) -> bool:
    """Whether rounding keeps the best point from its tolerance. One of 0 asks for the whole budget."""
    best = judge.best
    if not 0 < best.tolerance <= best.error < math.inf:
        return False
    return best.error <= FLOOR_MARGIN * judge.floor()


def verdict(
    ending: Stop, problem: Problem, controls: Controls, meter: Meter, judge: Judge, journal: Journal
) -> tuple[str, tuple[str, ...]]:
    best, name, solved = judge.best, judge.measure.name, ending.status is Status.SOLVED
    warnings = [*problem.warnings, *problem.X.warnings]
    advice = ADVICE.get(ending.status, "")
    if judge.best_value is not None and meter.calls_are_cheap and ending.status is not Status.UNSUPPORTED:
        with suppress(Stop, Breakdown, Unsupported):
            if solved:
                warnings += weak_tolerance(problem, controls.tol, meter, judge)
            elif not judge.noise:
                judge.look_for_noise(best.x, judge.best_value)
                if not judge.noise and at_rounding_floor(judge):
                    advice = _reachable_tolerance(meter, judge)
            if journal.counts["jacobians"] and not judge.noise:
                disagreement = jacobian_disagreement(problem, meter, best.x)
                warnings += disagreement
                advice = " ".join(disagreement) or advice
            if name == "distance":
                warnings += doubtful_solution(problem, meter, judge)
    if judge.noise:
        advice = (
            f"F returned values {judge.noise:.3g} apart at one point, so no point can be certified. "
            "For a random or noisy F, give the exact one as F and the noisy one as a Problem's sample."
        )
    if solved:
        sentences = [f"The {name} is {best.error:.3g}, below the tolerance {best.tolerance:.3g}."]
    else:
        sentences = [ending.reason and f"{ending.reason}.", f"The best {name} is {best.error:.3g}."]
        if judge.n_outside and not controls.project_iterates:
            sentences.append(
                f"{judge.n_outside} iterates lay outside X and did not count; "
                "project_iterates has their projections measured."
            )
        sentences.append(advice)
    return " ".join(filter(None, sentences + journal.notes)), tuple(warnings)


def _reachable_tolerance(meter: Meter, judge: Judge) -> str:
    best = judge.best
    assert judge.best_value is not None
    error = best.error + (judge.floor() if meter.single_precision else 0.0)  # As the judge will add it.
    choices = f"tol={_round_up(error):g}"
    if error < (scale := judge.scale(best.x, judge.best_value)) / 10 < math.inf:
        choices += f" or rtol={_round_up(error / scale):g}"
    cause = "Rounding in the single precision (float32) of F" if meter.single_precision else "Rounding"
    return f"{cause} puts the tolerance {best.tolerance:.3g} out of reach. Use {choices}."


def _round_up(value: float) -> float:
    """A power of ten that leaves some room above `value`."""
    return 10.0 ** math.ceil(math.log10(2 * value))
