"""The hyperplane projection method of Solodov and Svaiter."""

import scipy.optimize

from vi_bench.algorithms.projection.first_order import AIM, GROWTH, extragradient
from vi_bench.algorithms.projection.fixed import forward
from vi_bench.algorithms.steps import ROUNDING, Iterates, Operator, Trials, first_step, inverse_slope, towards
from vi_bench.core.arrays import Array, norm
from vi_bench.core.settings import Fraction, Positive
from vi_bench.sets import FeasibleSet

MIN_SHARE = 1e-16  # A smaller share of a move is lost in rounding.
MULTIPLIER_RTOL = 1e-6  # An error of this share of a step does not slow the method.
MULTIPLIER_DOUBLINGS = 30  # A half-space that needs more misses X.


def solodov_svaiter(
    F: Operator, X: FeasibleSet, x0: Array, *, step: Positive | None = None, sigma: Fraction = 0.3
) -> Iterates:
    """A line search finds a half-space that holds the solutions, and x is projected onto its part of X."""
    x, f, attempt = x0, F(x0), Trials(F)
    step = step or first_step(X, f)
    while True:
        move, share = forward(X, x, f, step) - x, 1.0
        if move @ move < ROUNDING * step * norm(f) * norm(x):  # Rounding would decide the search.
            yield from extragradient(F, X, x, step=step)
        while (g := attempt(x + share * move)) is None or (
            -step * (g @ move) < sigma * (move @ move) and share > MIN_SHARE
        ):
            share /= 2
        step = min(GROWTH * share * step, AIM * inverse_slope(share * move, g - f))
        x, f = yield from towards(F, x, _project_below(X, x, g, -share * float(g @ move), step))


def _project_below(X: FeasibleSet, x: Array, normal: Array, depth: float, guess: float) -> Array:
    """The projection of x onto the y in X with normal'(y - x) <= -depth, by a search for its multiplier."""

    def excess(multiplier: float) -> float:
        return float(normal @ (X.project(x - multiplier * normal) - x)) + depth if multiplier else depth

    if not depth > 0:
        return x
    for high in (guess * 2.0**k for k in range(MULTIPLIER_DOUBLINGS)):
        if excess(high) <= 0:
            return X.project(
                x - scipy.optimize.brentq(excess, 0, high, xtol=MULTIPLIER_RTOL * high, disp=False) * normal
            )
    return X.project(x - guess * normal)
