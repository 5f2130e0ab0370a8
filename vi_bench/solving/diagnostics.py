"""Probes after a run, for what its error does not show. Each returns its warnings."""

import numpy as np

from vi_bench.core.arrays import EPS, Array, norm
from vi_bench.core.errors import Unsupported
from vi_bench.problems import Problem
from vi_bench.sets.base import PROXIMAL, FeasibleSet
from vi_bench.solving.judge import Judge
from vi_bench.solving.measures import choose_measure
from vi_bench.solving.meter import Meter
from vi_bench.solving.metered import has_affine_jacobian, offered_jacobian

PROBE_SHARE = 0.1  # How far a probe goes, as a share of the point's size.
OFF_CENTRE = 0.382  # A point this far along a segment is unlikely to lie on a kink of F.
JACOBIAN_RTOL = 0.01  # Newton's method does not notice a smaller error.
DIFFERENCE_MARGIN = 10.0  # On the estimated error of a difference quotient.
ROUGH_SOLUTION = 0.01  # Solutions in print have few digits, and their error can be this share of the start's.


def jacobian_disagreement(problem: Problem, meter: Meter, x: Array) -> list[str]:
    """Compare the Jacobian with a difference quotient of F, along a random segment of X near x."""
    jacobian = offered_jacobian(problem)
    if jacobian is None or has_affine_jacobian(problem):
        return []
    X, rng = problem.X.fresh(), np.random.default_rng(0)
    v = towards(X, x, x + PROBE_SHARE * np.maximum(np.abs(x), X.length_scale) * rng.normal(size=X.n)) - x
    assert problem.x0 is not None
    v += PROBE_SHARE * (problem.x0 - x - v)  # At a vertex, the random step alone may come back to x.
    point, h = x + OFF_CENTRE * v, meter.precision ** (1 / 4)
    before, here, after = (meter.probe(point + side * h * v) for side in (-1, 0, 1))
    if before is None or here is None or after is None:
        return []
    matrix, quotient = meter.jacobian(jacobian, point), (after - before) / (2 * h)
    noise = np.abs(after - 2 * here + before) + meter.precision * (np.abs(here) + abs(matrix) @ np.abs(point))
    allowed = JACOBIAN_RTOL * (abs(matrix) @ np.abs(v)) + DIFFERENCE_MARGIN * noise / h + h * norm(quotient)
    product = matrix @ v
    excess = np.abs(product - quotient) - allowed
    if not excess.max() > 0:
        return []
    row = int(excess.argmax())
    transposed = (np.abs(matrix.T @ v - quotient) <= allowed).all()
    return [
        f"The Jacobian disagrees with F: along a test direction, entry {row} of F has the slope "
        f"{quotient[row]:.3g}, and the Jacobian gives {product[row]:.3g}. "
        + ("It seems to be transposed." if transposed else "Correct it, or leave it out.")
    ]


def doubtful_solution(problem: Problem, meter: Meter, judge: Judge) -> list[str]:
    """A distance certifies nothing unless the given solution is one."""
    assert problem.solution is not None
    X = problem.X.fresh()
    measure, x = choose_measure(None, X), towards(X, problem.solution, problem.solution)
    if (f := meter.probe(x)) is None:
        return []
    error = measure.error(x, f)
    if error <= max(ROUGH_SOLUTION * measure.error(judge.start.x, judge.start_value), judge.best.tolerance):
        return []
    return [
        f"Distances are to a point that does not seem to be a solution: its {measure.name} is {error:.3g}."
    ]


def towards(X: FeasibleSet, x: Array, y: Array) -> Array:
    """A point of X that lies from x in about the direction of y."""
    if X.offers(PROXIMAL):
        return X.prox(y, EPS)
    try:
        corner = X.support_point(x - y)
    except Unsupported:  # Shortest paths cannot follow every direction.
        return x
    return x + min(norm(y - x) / (norm(corner - x) or 1.0), 1.0) * (corner - x)
