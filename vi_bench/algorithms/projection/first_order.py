"""Projection methods. Each finds its own step size, from `step` if given, unless it has a `fixed_step`.

`safety` is the largest share of the local 1/L that a step may have. Where F is not finite at a trial point,
a method stays where it was and shortens its step.
"""

import math
from collections.abc import Callable
from itertools import count
from typing import Annotated

from vi_bench.algorithms.projection import fixed
from vi_bench.algorithms.projection.fixed import FixedStep, forward, schedule
from vi_bench.algorithms.steps import BACK_OFF, Iterates, Operator, Trials, first_step, inverse_slope
from vi_bench.core.arrays import Array, norm
from vi_bench.core.settings import Fraction, Positive, Range, Share, check_value
from vi_bench.sets import FeasibleSet

Half = Annotated[float, Range(0, 0.5, open=True)]

# The next trial step is at most GROWTH times the last, and aims at a share of the largest that would pass.
GROWTH = 4.0
AIM = 0.7
REFLECTED_AIM = 0.85  # A rejected step costs forward_reflected less, so it aims higher.
SPECTRAL_GROWTH = 10.0  # Spectral steps owe their speed to varying widely.
CONTRACTING = 1.9  # Steps up to twice the spectral one contract. This leaves a margin.
MAX_FIRST_STEP = 1e6  # In units of `first_step`. It keeps the step finite where F is constant.


def projected_gradient(
    F: Operator, X: FeasibleSet, x0: Array, *, step: Positive | None = None, fixed_step: FixedStep = None
) -> Iterates:
    """Projected steps along -F, of spectral length, shortened until they contract."""
    if fixed_step is not None:
        yield from fixed.projected_gradient(F, X, x0, schedule(F, fixed_step, step))
    x, f, attempt = x0, F(x0), Trials(F)
    step = step or first_step(X, f)
    while True:
        yield (y := forward(X, x, f, step))
        if (g := attempt(y)) is None:
            step *= BACK_OFF
            continue
        slope, curvature = inverse_slope(y - x, g - f), float((y - x) @ (g - f))
        spectral = curvature / norm(g - f) / norm(g - f) if curvature > 0 else slope / 4
        if step <= CONTRACTING * spectral:
            x, f = y, g
        step = min(spectral, SPECTRAL_GROWTH * step)


def extragradient(
    F: Operator,
    X: FeasibleSet,
    x0: Array,
    *,
    step: Positive | None = None,
    safety: Fraction = 0.9,
    fixed_step: FixedStep = None,
) -> Iterates:
    """Korpelevich's method, with Khobotov's test of the step."""
    if fixed_step is not None:
        yield from fixed.extragradient(F, X, x0, schedule(F, fixed_step, step))
    yield from _khobotov(F, X, x0, step, safety, lambda x: x)


def halpern(
    F: Operator,
    X: FeasibleSet,
    x0: Array,
    *,
    step: Positive | None = None,
    safety: Fraction = 0.9,
    fixed_step: FixedStep = None,
    anchor: Callable[[int], float] | None = None,
) -> Iterates:
    """Extragradient steps, each drawn back towards x0. They tend to the solution that is nearest to x0."""
    if not (anchor is None or callable(anchor)):
        raise TypeError(f"halpern: anchor must be a function of k = 1, 2, ..., not {anchor!r}.")
    weights = (check_value(anchor(k), Share, f"anchor({k})") if anchor else 1 / (k + 1) for k in count(1))
    if fixed_step is not None:
        yield from fixed.halpern(F, X, x0, schedule(F, fixed_step, step), weights)
    yield from _khobotov(F, X, x0, step, safety, lambda x: x + next(weights) * (x0 - x))


def _khobotov(
    F: Operator, X: FeasibleSet, x: Array, step: float | None, safety: float, then: Callable[[Array], Array]
) -> Iterates:
    """Adaptive extragradient steps. `then` turns the end of each into the next iterate."""
    f, attempt = F(x), Trials(F)
    step = step or first_step(X, f)
    while True:
        y = forward(X, x, f, step)
        if (g := attempt(y)) is None:
            step *= BACK_OFF
            continue
        limit = safety * inverse_slope(y - x, g - f)
        if step <= limit:
            yield (z := then(forward(X, x, g, step)))
            if (h := attempt(z)) is None:
                step *= BACK_OFF
                continue
            x, f = z, h
        step = min(GROWTH * step, AIM * limit)


def tseng(
    F: Operator,
    X: FeasibleSet,
    x0: Array,
    *,
    step: Positive | None = None,
    safety: Fraction = 0.9,
    fixed_step: FixedStep = None,
) -> Iterates:
    """Forward-backward-forward steps: one projection each, and F is evaluated outside X."""
    if fixed_step is not None:
        yield from fixed.tseng(F, X, x0, schedule(F, fixed_step, step))
    x, f, attempt = x0, F(x0), Trials(F)
    step = step or first_step(X, f)
    while True:
        yield (y := forward(X, x, f, step))
        if (g := attempt(y)) is None:
            step *= BACK_OFF
            continue
        limit = safety * inverse_slope(y - x, g - f)
        if step <= limit:
            z = y - step * (g - f)
            x, f = (y, g) if (h := attempt(z)) is None else (z, h)  # F need not be defined outside X.
        step = min(GROWTH * step, AIM * limit)


def popov(
    F: Operator,
    X: FeasibleSet,
    x0: Array,
    *,
    step: Positive | None = None,
    safety: Half = 0.49,
    fixed_step: FixedStep = None,
) -> Iterates:
    """Extragradient that looks ahead with the previous value of F: one evaluation a step."""
    if fixed_step is not None:
        yield from fixed.popov(F, X, x0, schedule(F, fixed_step, step))
    x, y, f, attempt = x0, x0, F(x0), Trials(F)
    step = step or first_step(X, f)
    for k in count():
        yield (ahead := forward(X, x, f, step))
        if (g := attempt(ahead)) is None:
            x, step = y, BACK_OFF * step
            continue
        # The growth is summable, so that the steps converge.
        step = min(step * (1 + GROWTH / (1 + k / 100) ** 1.1), safety * inverse_slope(ahead - y, g - f))
        x, y, f = forward(X, x, g, step), ahead, g


def forward_reflected(
    F: Operator,
    X: FeasibleSet,
    x0: Array,
    *,
    step: Positive | None = None,
    safety: Half = 0.49,
    fixed_step: FixedStep = None,
) -> Iterates:
    """Malitsky and Tam's steps along 2F(x_k) - F(x_{k-1}), with their line search."""
    if fixed_step is not None:
        yield from fixed.forward_reflected(F, X, x0, schedule(F, fixed_step, step))
    x, f, attempt = x0, F(x0), Trials(F)
    step, reflection = step or first_step(X, f), 0 * f
    while True:
        yield (y := forward(X, x, f, step, reflection))
        if (g := attempt(y)) is None:
            step, reflection = BACK_OFF * step, BACK_OFF * reflection
            continue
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
    fixed_step: FixedStep = None,
) -> Iterates:
    """Malitsky's adaptive golden ratio algorithm, which needs no line search."""
    if fixed_step is not None:
        yield from fixed.golden_ratio(F, X, x0, schedule(F, fixed_step, step), phi)
    x, f, attempt = x0, F(x0), Trials(F)
    step = step or first_step(X, f)
    while True:  # It starts again from the last point where F was finite.
        yield (y := forward(X, x, f, step))
        if (g := attempt(y)) is not None:
            average, theta = y, 1.0
            step = min(phi / 2 * inverse_slope(y - x, g - f), MAX_FIRST_STEP * first_step(X, f))
        while g is not None:
            slope = inverse_slope(y - x, g - f)
            new_step = min((1 / phi + 1 / phi**2) * step, phi * theta / 4 * slope * (slope / step))
            x, f, average = y, g, ((phi - 1) * y + average) / phi
            yield (y := forward(X, average, f, new_step))
            g, theta, step = attempt(y), phi * new_step / step, new_step
        step *= BACK_OFF
