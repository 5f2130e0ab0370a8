"""What a set finds out about itself: an interior point, its extent, and signs of non-convexity."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vi_bench.core.arrays import EPS, Array, norm
from vi_bench.core.errors import Breakdown
from vi_bench.numerics.barrier import Region
from vi_bench.numerics.constraints import Constraints, Curved
from vi_bench.numerics.outer_approximation import last_point
from vi_bench.numerics.programs import LinearProgram


def read_curved(pairs: Sequence[Any], n: int) -> tuple[Curved, ...]:
    """The user's pairs (g, gradient of g), with their results checked on every call."""
    if not isinstance(pairs, Sequence) or not all(
        isinstance(pair, Sequence) and len(pair) == 2 and all(map(callable, pair)) for pair in pairs
    ):
        raise TypeError("constraints must be a list of pairs of functions (g, gradient of g).")
    return tuple(_read_pair(g, gradient, f"constraints[{i}]", n) for i, (g, gradient) in enumerate(pairs))


def _read_pair(g: Callable[..., Any], gradient_of_g: Callable[..., Any], name: str, n: int) -> Curved:
    def call(function: Callable[..., Any], x: Array, size: int, what: str) -> Array:
        try:
            with np.errstate(all="ignore"):
                answer = function(x.copy())
        except (ArithmeticError, ValueError) as error:
            # Outside their range or domain the functions of `math` raise, where NumPy's give inf or NaN.
            if isinstance(error, ValueError) and not str(error).startswith(("math domain", "expected a")):
                raise
            return np.full(size, np.nan)
        if answer is None or callable(answer):
            raise TypeError(f"{name}: {what} must return {size} number(s), but returned {answer!r}.")
        result = np.array(answer, dtype=float).reshape(-1)
        if result.size != size:
            raise ValueError(f"{name}: {what} must return {size} number(s), but returned {result.size}.")
        return result

    def gradient(x: Array) -> Array:
        result = call(gradient_of_g, x, n, "the gradient")
        if np.isnan(result).any():  # As that of a norm is at its kink, where any gradient nearby will do.
            return call(gradient_of_g, x + 2 * EPS * np.abs(x) + 1e-100, n, "the gradient")
        return result

    return Curved(lambda x: float(call(g, x, 1, "g")[0]), gradient)


def find_interior(constraints: Constraints, start: Array) -> Array:
    """A point strictly inside the curved constraints, by cuts in ever larger boxes round `start`."""
    linear, start = replace(constraints, curved=()), _point_of_domain(constraints, start)
    reach, probes, defined = 1 + norm(start), [start], partial(_is_defined, constraints)
    if all(g.value(start) < 0 for g in constraints.curved):
        return start
    for radius in reach * np.geomspace(1, 1e15, 16):
        region = Region(linear.within(start - radius, start + radius), start)
        with suppress(Breakdown):
            for _ in range(200 * (region.dimension + 2)):
                center = region.center(0.5)
                x = center if defined(center) else last_point(defined, start, center)
                probes = [*probes[-40:], x]
                values = np.array([g.value(x) for g in constraints.curved])
                if (values < 0).all():
                    return x
                gradient = constraints.curved[int(np.argmax(values))].gradient(x)
                slope = norm(gradient) or 1.0
                normal = gradient / slope
                depth = values.max() / slope + normal @ (center - x)
                # The region lies within this many Dikin ellipsoids, so none of it satisfies the constraint.
                if not 0 <= depth <= 3 * region.slack.size * region.width(normal):
                    break
                region.cut(normal, depth)
    check_convexity(constraints, [*probes, *_cloud(linear, start, reach)])
    raise ValueError(
        "The set is empty, or no point satisfies all its curved constraints strictly. "
        "State equalities with A_eq."
    )


def _is_defined(constraints: Constraints, x: Array) -> bool:
    return all(np.isfinite(g.value(x)) and norm(g.gradient(x)) < np.inf for g in constraints.curved)


def _point_of_domain(constraints: Constraints, start: Array) -> Array:
    """A point that satisfies the linear constraints strictly, and at which the curved ones are finite."""
    if _is_defined(constraints, start):
        return start
    for radius in 10.0 ** np.array([0, 1, -2, 2, -4, 4, -6, 6, 9]) * (1 + norm(start)):
        for x in _cloud(constraints, start, radius):
            if _is_defined(constraints, x):
                return x
    culprit = next(
        i
        for i, g in enumerate(constraints.curved)
        if not _is_defined(replace(constraints, curved=(g,)), start)
    )
    raise ValueError(
        f"constraints[{culprit}] or its gradient is not finite at {_short(start)}, and no point was found "
        "where all the constraints are. Give their domain with lower, upper or A."
    )


def _cloud(constraints: Constraints, inside: Array, radius: float) -> list[Array]:
    """Points round `inside`, at many distances up to `radius`, that satisfy the linear constraints."""
    rng, chart = np.random.default_rng(0), constraints.chart
    slack, points = chart.slacks(inside), [inside]
    for k, share in enumerate(np.geomspace(1e-3, 1, 60) if chart.dimension else ()):
        step = rng.normal(size=chart.dimension)
        if k % 10 == 9:  # Logarithms and roots live in one orthant, which random signs would miss.
            step = np.abs(step)
        crowding = (chart.rates(step) / slack).max()
        length = 0.99 / max(crowding, norm(step) / radius) * max(share, rng.uniform(-1, 1))
        points.append(inside + length * chart.expand(step))
    return points


def check_shape(constraints: Constraints, inside: Array, radius: float) -> None:
    """Raise ValueError if a constraint is seen not to be convex near the set."""
    for reach in (radius, 30 * radius):
        check_convexity(constraints, _cloud(constraints, inside, reach))


def check_convexity(constraints: Constraints, points: Sequence[Array]) -> None:
    """A convex function lies above its tangents. Test that at the feasible points, or at all if none is."""
    for i, constraint in enumerate(constraints.curved):
        values = np.array([constraint.value(x) for x in points])
        gradients = np.array([constraint.gradient(x) for x in points])
        known = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        at, values, gradients = np.array(points)[known], values[known], gradients[known]
        # A function needs to be convex only on the set, but its tangents there must bound it on the set.
        feasible = np.array([constraints.satisfies_curved(x) for x in at], dtype=bool)
        targets = np.flatnonzero(feasible if feasible.any() else ~feasible)
        for x, value, gradient in zip(at, values, gradients, strict=True):
            offsets = at[targets] - x
            terms = np.abs(offsets) @ np.abs(gradient) + abs(value) + np.abs(values[targets])
            rounding = 1e-5 * terms + 1e-12 * float(np.abs(gradient) @ np.abs(x))
            for k in np.flatnonzero(value + offsets @ gradient - values[targets] > rounding):
                raise ValueError(
                    f"constraints[{i}] is not convex, or its gradient is wrong: "
                    f"at {_short(at[targets[k]])} it lies below its tangent at {_short(x)}."
                )


def _short(x: Array) -> str:
    return np.array2string(x, precision=4, threshold=8, separator=", ")


def linear_extent(constraints: Constraints, inside: Array, looseness: float) -> Constraints | None:
    """The constraints with finite bounds that cut nothing off, or None if their linear part is unbounded.

    Bounds beyond `looseness` times the least slack are drawn in: one of 1e12 would magnify a gap's rounding.
    """
    nearest = float(constraints.chart.slacks(inside).min(initial=np.inf))
    unit = nearest if nearest < np.inf else 1.0
    program = LinearProgram(constraints, inside, unit)
    room = np.array([inside - constraints.lower, constraints.upper - inside])
    loose, reach, axes = room > looseness * unit, np.full(room.shape, np.inf), np.eye(inside.size)
    for side, i in np.argwhere(loose):
        direction = axes[i] if side else -axes[i]
        optimum = program.minimize(-direction)
        if optimum is None:
            return None
        reach[side, i] = direction @ (optimum.point - inside)
    # The margin keeps the new bounds inactive.
    reach = 1.1 * reach + 1e-3 * unit + 1e-9 * np.abs(inside)
    return constraints.within(inside - reach[0], inside + reach[1])
