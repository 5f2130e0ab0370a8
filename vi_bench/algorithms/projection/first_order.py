"""Projection methods. Each finds its own step size, from `step` if given.

`safety` is the largest share of the local 1/L that a step may have.
"""

import math
from itertools import count
from typing import Annotated

import scipy.optimize

from vi_bench.algorithms.steps import ROUNDING, Iterates, Operator, first_step, inverse_slope
from vi_bench.core.arrays import Array, norm
from vi_bench.core.settings import Fraction, Positive, Range
from vi_bench.sets import FeasibleSet

Half = Annotated[float, Range(0, 0.5, open=True)]

# The next trial step is at most GROWTH times the last, and aims at a share of the largest that would pass.
GROWTH = 4.0
AIM = 0.7
REFLECTED_AIM = 0.85  # A rejected step costs forward_reflected less, so it aims higher.
SPECTRAL_GROWTH = 10.0  # Spectral steps owe their speed to varying widely.
CONTRACTING = 1.9  # Steps up to twice the spectral one contract. This leaves a margin.
MAX_FIRST_STEP = 1e6  # In units of `first_step`. It keeps the step finite where F is constant.
MIN_SHARE = 1e-16  # A smaller share of a move is lost in rounding.
MULTIPLIER_RTOL = 1e-6  # An error of this share of a step does not slow the method.
MULTIPLIER_DOUBLINGS = 30  # A half-space that needs more misses X.


def projected_gradient(F: Operator, X: FeasibleSet, x0: Array, *, step: Positive | None = None) -> Iterates:
    """Projected steps along -F, of spectral length, shortened until they contract."""
    x, f = x0, F(x0)
    step = step or first_step(X, f)
    while True:
        y = X.project(x - step * f)
        yield y
        g = F(y)
        slope, curvature = inverse_slope(y - x, g - f), float((y - x) @ (g - f))
        spectral = curvature / norm(g - f) / norm(g - f) if curvature > 0 else slope / 4
        if step <= CONTRACTING * spectral:
            x, f = y, g
        step = min(spectral, SPECTRAL_GROWTH * step)


def extragradient(
    F: Operator, X: FeasibleSet, x0: Array, *, step: Positive | None = None, safety: Fraction = 0.9
) -> Iterates:
    """Korpelevich's method, with Khobotov's test of the step."""
    x, f = x0, F(x0)
    step = step or first_step(X, f)
    while True:
        y = X.project(x - step * f)
        g = F(y)
        limit = safety * inverse_slope(y - x, g - f)
        if step <= limit:
            x = X.project(x - step * g)
            yield x
            f = F(x)
        step = min(GROWTH * step, AIM * limit)


def tseng(
    F: Operator, X: FeasibleSet, x0: Array, *, step: Positive | None = None, safety: Fraction = 0.9
) -> Iterates:
    """Forward-backward-forward steps: one projection each, and F is evaluated outside X."""
    x, f = x0, F(x0)
    step = step or first_step(X, f)
    while True:
        y = X.project(x - step * f)
        yield y
        g = F(y)
        limit = safety * inverse_slope(y - x, g - f)
        if step <= limit:
            x = y - step * (g - f)
            f = F(x)
        step = min(GROWTH * step, AIM * limit)


def popov(
    F: Operator, X: FeasibleSet, x0: Array, *, step: Positive | None = None, safety: Half = 0.49
) -> Iterates:
    """Extragradient that looks ahead with the previous value of F: one evaluation a step."""
    x, y, f = x0, x0, F(x0)
    step = step or first_step(X, f)
    for k in count():
        ahead = X.project(x - step * f)
        yield ahead
        g = F(ahead)
        # The growth is summable, so that the steps converge.
        step = min(step * (1 + GROWTH / (1 + k / 100) ** 1.1), safety * inverse_slope(ahead - y, g - f))
        x, y, f = X.project(x - step * g), ahead, g


def forward_reflected(
    F: Operator, X: FeasibleSet, x0: Array, *, step: Positive | None = None, safety: Half = 0.49
) -> Iterates:
    """Malitsky and Tam's steps along 2F(x_k) - F(x_{k-1}), with their line search."""
    x, f = x0, F(x0)
    step, reflection = step or first_step(X, f), 0 * f
    while True:
        y = X.project(x - step * f - reflection)
        yield y
        g = F(y)
        limit = safety * inverse_slope(y - x, g - f)
        if step <= limit:
            x, f, reflection = y, g, step * (g - f)
        step = min(GROWTH * step, REFLECTED_AIM * limit)


def golden_ratio(
    F: Operator,
    X: FeasibleSet,
    x0: Array,
    *,
    step: Positive | None = None,
    phi: Annotated[float, Range(1, (1 + math.sqrt(5)) / 2, open=True)] = 1.5,
) -> Iterates:
    """Malitsky's adaptive golden ratio algorithm, which needs no line search."""
    previous, f_previous = x0, F(x0)
    x = average = X.project(x0 - (step or first_step(X, f_previous)) * f_previous)
    yield x
    f, theta = F(x), 1.0
    step = min(
        phi / 2 * inverse_slope(x - previous, f - f_previous), MAX_FIRST_STEP * first_step(X, f_previous)
    )
    while True:
        slope = inverse_slope(x - previous, f - f_previous)
        new_step = min((1 / phi + 1 / phi**2) * step, phi * theta / 4 * slope * (slope / step))
        average = ((phi - 1) * x + average) / phi
        previous, f_previous, x = x, f, X.project(average - new_step * f)
        yield x
        f, theta, step = F(x), phi * new_step / step, new_step


def solodov_svaiter(
    F: Operator, X: FeasibleSet, x0: Array, *, step: Positive | None = None, sigma: Fraction = 0.3
) -> Iterates:
    """A line search finds a half-space that holds the solutions, and x is projected onto its part of X."""
    x, f = x0, F(x0)
    step = step or first_step(X, f)
    while True:
        move, share = X.project(x - step * f) - x, 1.0
        if move @ move < ROUNDING * step * norm(f) * norm(x):  # Rounding would decide the search.
            yield from extragradient(F, X, x, step=step)
        while -step * ((g := F(x + share * move)) @ move) < sigma * (move @ move) and share > MIN_SHARE:
            share /= 2
        step = min(GROWTH * share * step, AIM * inverse_slope(share * move, g - f))
        x = _project_below(X, x, g, -share * float(g @ move), step)
        yield x
        f = F(x)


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
