"""What a picture of a 2-D run needs from the problem, sampled while the problem is still at hand."""

import time
from contextlib import suppress

import numpy as np

from vi_bench.problems import Problem
from vi_bench.sets import FeasibleSet
from vi_bench.solving.result import Result

OUTLINE_POINTS = 120
ARROWS_PER_SIDE = 13
FIELD_SECONDS = 2.0  # A costly F gets fewer arrows instead of a longer sweep.


def capture(problem: Problem, result: Result) -> dict[str, np.ndarray]:
    """Sample X and F for the picture of a run; empty if the run has no drawing.

    `scene_view` holds the lower and upper corner of the square to show, `scene_outline` points whose
    convex hull is X as far as the view goes, and `scene_field` rows (x1, x2, F1, F2).
    """
    if not result.drawing:
        return {}
    X = problem.X
    angles = 2 * np.pi * (np.arange(OUTLINE_POINTS) + 0.5) / OUTLINE_POINTS
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    if X.bounded and "linear_minimization" in X.provides:
        outline = np.array([X.minimize_linear(direction) for direction in directions])
        view = _square_around(outline, margin=0.06)
    else:
        view = _square_around(_visited(problem, result), margin=0.25)
        ring = view.mean(axis=0) + 2 * (view[1] - view[0]) * directions
        outline = np.array([X.project(point) for point in ring])
    return {"scene_view": view, "scene_outline": outline, "scene_field": _field(problem, view, outline)}


def _visited(problem: Problem, result: Result) -> np.ndarray:
    centers = result.drawing.get("centers", np.empty((0, 3)))[:, 1:]
    points = np.vstack([problem.X.center, result.x, centers])
    return points[np.isfinite(points).all(axis=1)]


def _square_around(points: np.ndarray, margin: float) -> np.ndarray:
    low, high = points.min(axis=0), points.max(axis=0)
    half_side = (0.5 + margin) * (float((high - low).max()) or 1.0)
    return (low + high) / 2 + np.array([[-half_side], [half_side]])


def _arrow_feet(X: FeasibleSet, view: np.ndarray, outline: np.ndarray) -> list[np.ndarray]:
    fractions = (np.arange(ARROWS_PER_SIDE) + 0.5) / ARROWS_PER_SIDE
    lattice = view[0] + (view[1] - view[0]) * np.array([(u, v) for u in fractions for v in fractions])
    if inside := [point for point in lattice if X.contains(point)]:
        return inside
    # A segment or a sliver misses the lattice, so walk along it.
    along = outline[:, np.ptp(outline, axis=0).argmax()]
    start, end = outline[along.argmin()], outline[along.argmax()]
    return [start + fraction * (end - start) for fraction in fractions]


def _field(problem: Problem, view: np.ndarray, outline: np.ndarray) -> np.ndarray:
    feet = _arrow_feet(problem.X, view, outline)
    deadline = time.monotonic() + FIELD_SECONDS
    rows = []
    for index in np.random.default_rng(0).permutation(len(feet)):  # Any prefix covers X evenly.
        if time.monotonic() > deadline:
            break
        # The run is over and judged: a point where F fails costs an arrow, never the run.
        with suppress(Exception), np.errstate(all="ignore"):
            value = np.asarray(problem.F(feet[index].copy()), dtype=float).reshape(2)
            if np.isfinite(value).all():
                rows.append([*feet[index], *value])
    return np.array(rows).reshape(-1, 4)
