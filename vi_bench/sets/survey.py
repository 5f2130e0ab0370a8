"""What a set given by constraints finds out about itself: an interior point, its extent, and signs of non-convexity."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vi_bench.arrays import Array, norm
from vi_bench.errors import Breakdown
from vi_bench.sets.affine import AffineSolver
from vi_bench.sets.barrier import Region
from vi_bench.sets.constraints import Constraints, Curved
from vi_bench.sets.programs import LinearProgram

# A curved set that reaches this far, relative to the size of its points, counts as unbounded.
HORIZON = 1e9


def read_curved(pairs: Sequence[Any], n: int) -> tuple[Curved, ...]:
    """The user's pairs (g, gradient of g), with their results checked on every call."""
    if not isinstance(pairs, Sequence) or not all(
        isinstance(pair, Sequence) and len(pair) == 2 and all(map(callable, pair)) for pair in pairs
    ):
        raise TypeError("constraints must be a list of pairs of functions (g, gradient of g).")
    return tuple(_read_pair(*pair, name=f"constraints[{i}]", n=n) for i, pair in enumerate(pairs))


def _read_pair(g: Callable[..., Any], gradient_of_g: Callable[..., Any], name: str, n: int) -> Curved:
    def call(function: Callable[..., Any], x: Array, size: int, what: str) -> Array:
        try:
            with np.errstate(all="ignore"):
                result = np.array(function(x.copy()), dtype=float).reshape(-1)
        except OverflowError:  # Far outside the set, where math.exp raises and NumPy gives inf.
            return np.full(size, np.inf)
        if result.size != size:
            raise ValueError(f"{name}: {what} must return {size} number(s), but returned {result.size}.")
        return result

    return Curved(lambda x: float(call(g, x, 1, "g")[0]), lambda x: call(gradient_of_g, x, n, "the gradient"))


def find_interior(constraints: Constraints, start: Array) -> Array:
    """A point strictly inside the curved constraints, by cuts in ever larger boxes round `start`."""
    linear, reach = replace(constraints, curved=()), 1 + norm(start)
    probes = [start]
    for radius in reach * np.geomspace(1, HORIZON, 10):
        region = Region(linear.within(start - radius, start + radius), start)
        for _ in range(200 * (region.dimension + 2)):
            try:
                x = region.center(0.5)
                probes = [*probes[-40:], x]
                values = np.array([constraint.value(x) for constraint in constraints.curved])
                if (values < 0).all():
                    return x
                worst = int(np.argmax(np.nan_to_num(values, nan=-np.inf)))
                gradient = constraints.curved[worst].gradient(x)
                if not (values[worst] >= 0 and np.isfinite(gradient).all()):
                    break
                # The region lies within this many Dikin ellipsoids, so none of it can satisfy the constraint.
                if values[worst] > 3 * region.slack.size * region.width(gradient):
                    break
                region.cut(gradient, values[worst] if np.isfinite(values[worst]) else 0.0)
            except Breakdown:
                break
    check_convexity(constraints, [*probes, *_cloud(linear, start, reach)])
    for i, constraint in enumerate(constraints.curved):
        if np.isnan([constraint.value(x) for x in (start, probes[-1])]).any():
            raise ValueError(f"constraints[{i}] is NaN at trial points. Give its domain with lower, upper or A.")
    raise ValueError(
        "The set is empty, or no point satisfies all its curved constraints strictly. State equalities with A_eq."
    )


def _cloud(constraints: Constraints, inside: Array, radius: float) -> list[Array]:
    """Points round `inside`, at many distances up to `radius`, that satisfy the linear constraints."""
    rng, chart = np.random.default_rng(0), constraints.chart
    slack, points = chart.slacks(inside), [inside]
    for share in np.geomspace(1e-3, 1, 60) if chart.dimension else ():
        step = rng.normal(size=chart.dimension)
        crowding = (np.concatenate([-step, step, chart.rows @ step]) / slack).max()
        length = 0.99 / max(crowding, norm(step) / radius) * max(share, rng.uniform(-1, 1))
        points.append(inside + length * chart.expand(step))
    return points


def check_shape(constraints: Constraints, inside: Array, radius: float) -> None:
    """Raise ValueError if a constraint is seen not to be convex near the set."""
    for reach in (radius, 30 * radius):
        check_convexity(constraints, _cloud(constraints, inside, reach))


def check_convexity(constraints: Constraints, points: Sequence[Array]) -> None:
    """A convex function lies above its tangents. Test that between points, one of them feasible if any is."""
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
                    f"constraints[{i}] is not convex, or its gradient is wrong: at {_short(at[targets[k]])} it lies "
                    f"below its tangent at {_short(x)}."
                )


def _short(x: Array) -> str:
    return np.array2string(x, precision=4, threshold=8, separator=", ")


def linear_extent(constraints: Constraints, inside: Array) -> Constraints | None:
    """The constraints with finite bounds that cut nothing off, or None if their linear part is unbounded."""
    unit = float(constraints.chart.slacks(inside).min(initial=1e20))
    program = LinearProgram(constraints, inside, unit if unit < 1e20 else 1.0)

    def farthest(direction: Array) -> float:
        optimum = program.minimize(-direction)
        return np.inf if optimum is None else float(direction @ (optimum.point - inside))

    return _enclose(constraints, inside, farthest, np.isinf([constraints.lower, constraints.upper]))


def curved_extent(constraints: Constraints, inside: Array) -> tuple[Constraints, Array] | None:
    """The constraints with snug bounds that cut nothing off, and the centre; or None if the set is unbounded."""
    horizon = HORIZON * (1 + norm(inside))
    try:
        region = Region(constraints.within(inside - horizon, inside + horizon), inside)
        center = region.center(0.1)
    except Breakdown:
        return None
    # The set lies within the Dikin ellipsoid blown up by about the number of constraints.
    widths = np.array([region.width(axis) for axis in np.eye(inside.size)])
    if widths.max() > 1e-3 * horizon:
        return None
    radii = 10 * (region.slack.size + 1) * widths + 1e-9 * widths.max()
    solver = AffineSolver(constraints.within(center - radii, center + radii), center, norm(widths) or 1.0)

    def farthest(direction: Array) -> float:
        y, shortfall = solver.minimize_linear(-direction)
        reach = float(direction @ (y - center)) + shortfall
        # If the set stops short of the trial box, convexity says that it does not go on beyond it.
        return reach if reach <= 0.9 * np.abs(direction) @ radii else np.inf

    enclosed = _enclose(constraints, center, farthest, np.ones((2, inside.size), dtype=bool))
    return None if enclosed is None else (enclosed, center)


def _enclose(
    constraints: Constraints, inside: Array, farthest: Callable[[Array], float], wanted: np.ndarray
) -> Constraints | None:
    reach, axes = np.full((2, inside.size), np.inf), np.eye(inside.size)
    for side, i in np.argwhere(wanted):
        reach[side, i] = farthest(axes[i] if side else -axes[i])
        if np.isinf(reach[side, i]):
            return None
    # The margin keeps the new bounds inactive.
    reach = 1.1 * reach + 1e-6 * reach[np.isfinite(reach)].max(initial=0) + 1e-9 * (np.abs(inside) + 1e-200)
    return constraints.within(inside - reach[0], inside + reach[1])
