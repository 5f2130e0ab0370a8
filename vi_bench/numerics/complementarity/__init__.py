"""Affine variational inequalities over bounds and rows, whose matrix may be singular or far from symmetric.

Each function seeks a step d and multipliers z >= 0 with J d + q + G'z = 0, G d <= slack and complementarity,
where G stacks -I, I and `rows`. An infinite slack means that the bound is absent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from vi_bench.core.arrays import Array, norm
from vi_bench.core.errors import Breakdown


@dataclass(frozen=True)
class AffineProblem:
    J: Array
    q: Array
    rows: Array
    slack: Array

    def rates(self, step: Array) -> Array:
        return np.concatenate([-step, step, self.rows @ step])

    def force(self, multipliers: Array) -> Array:
        d = self.q.size
        return multipliers[d : 2 * d] - multipliers[:d] + multipliers[2 * d :] @ self.rows


def solve_complementarity(
    problem: AffineProblem, active: np.ndarray, length: float, exact: bool = True
) -> tuple[Array, Array]:
    """The step and its multipliers, from a guess of the active constraints and a bound on its length.

    Unless `exact`, a guess that is nearly right will do, and the step may break a few constraints.
    """
    solution = _pivot(problem, active, 25, exact)
    if solution is not None:
        return solution
    step, multipliers, active, accuracy = _follow_central_path(problem, length)
    solution = _pivot(problem, active, 4)
    if solution is None and not accuracy < 1e-8:
        raise Breakdown("an affine subproblem could not be solved")
    return solution or (step, multipliers)


def _pivot(
    problem: AffineProblem, active: np.ndarray, attempts: int, exact: bool = True
) -> tuple[Array, Array] | None:
    """Block pivoting: exact, and one factorisation when the guess is right, but it may cycle."""
    J, q, slack, d = problem.J, problem.q, problem.slack, problem.q.size
    active, fewest, setbacks = active & np.isfinite(slack), slack.size + 1, 0
    for _ in range(attempts):
        at_lower, at_upper, tight = active[:d], active[d : 2 * d] & ~active[:d], active[2 * d :]
        free = np.flatnonzero(~(at_lower | at_upper))
        step = np.where(at_lower, -slack[:d], np.where(at_upper, slack[d : 2 * d], 0.0))
        rows, k = problem.rows[tight], free.size
        if len(rows) > k:
            return None
        multipliers = np.zeros(slack.size)
        if k:
            weight = float(np.abs(J.diagonal()[free]).max()) or 1.0
            system = _bordered(J, free, weight * rows[:, free])
            right = np.concatenate([-(q + J @ step)[free], weight * (slack[2 * d :][tight] - rows @ step)])
            factor, order, singular = lapack.dgetrf(system.T, overwrite_a=1)
            pivots = np.abs(factor.diagonal())
            if singular or not pivots.min() > 1e-14 * pivots.max():
                return None
            unknowns = lapack.dgetrs(factor, order, right, trans=1)[0]
            step[free], multipliers[2 * d :][tight] = unknowns[:k], weight * unknowns[k:]
        pressure = q + J @ step + problem.force(multipliers)
        multipliers[:d][at_lower], multipliers[d : 2 * d][at_upper] = pressure[at_lower], -pressure[at_upper]
        held = np.concatenate([at_lower, at_upper, tight])
        wrong = np.where(
            held, multipliers < -1e-14 * norm(q), problem.rates(step) - slack > 1e-14 * norm(step)
        )
        count = int(wrong.sum())
        if count == 0 or (not exact and count <= d // 30):
            return step, np.maximum(multipliers, 0)
        fewest, setbacks = (count, 0) if count < fewest else (fewest, setbacks + 1)
        if setbacks > 3:
            return None
        active = held ^ wrong
    return None


def _bordered(J: Array, free: np.ndarray, border: Array) -> Array:
    """The free block of J with the border below and beside it, in as few copies as will do."""
    k = free.size
    if k < len(J):
        J = J.take(free, axis=0).take(free, axis=1)
        if not len(border):
            return J
    system = np.empty((k + len(border),) * 2)
    system[:k, :k], system[k:, :k], system[:k, k:], system[k:, k:] = J, border, border.T, 0.0
    return system


def _follow_central_path(problem: AffineProblem, length: float) -> tuple[Array, Array, np.ndarray, float]:
    """Mehrotra's predictor-corrector method, which needs no guess and copes with degeneracy."""
    d, present = problem.q.size, np.isfinite(problem.slack)
    steepness = float(np.abs(problem.J).max())
    strength = norm(problem.q) + steepness * max(-problem.slack.min(), 0.0) or 1.0
    length = min(length, 1e2 * strength / steepness) if steepness else length
    if not (present.any() and np.isfinite(length)):
        raise Breakdown("an affine subproblem is singular")
    J, q, limit = problem.J * (length / strength), problem.q / strength, problem.slack[present] / length

    def spread(values: Array) -> Array:
        full = np.zeros(present.size)
        full[present] = values
        return full

    step, s = np.zeros(d), np.maximum(limit, 1.0)
    z = 1 / s
    best = (step, z, s, np.inf)
    for _ in range(60):
        dual = J @ step + q + problem.force(spread(z))
        primal = problem.rates(step)[present] + s - limit
        mean = float(s @ z) / s.size
        accuracy = max(norm(dual), norm(primal / (1 + np.abs(limit))), mean)
        if accuracy < best[3]:
            best = (step, z, s, accuracy)
        if not accuracy > 1e-14 or not mean > 1e-18:
            break
        weights = spread(z / s)
        system = J + (problem.rows.T * weights[2 * d :]) @ problem.rows
        system[np.diag_indices(d)] += weights[:d] + weights[d : 2 * d]
        factor, order, singular = lapack.dgetrf(system)
        if singular:
            break
        target = -s * z
        for predicting in (True, False):
            move = lapack.dgetrs(factor, order, -dual - problem.force(spread((target + z * primal) / s)))[0]
            ds = -primal - problem.rates(move)[present]
            dz = (target - z * ds) / s
            reach = 0.995 / max((-ds / s).max(), (-dz / z).max(), 0.995)
            if predicting:
                predicted = float((s + reach * ds) @ (z + reach * dz)) / s.size
                target = target + (predicted / mean) ** 3 * mean - reach * ds * dz
        step, s, z = step + reach * move, s + reach * ds, z + reach * dz
    step, z, s, accuracy = best
    return length * step, strength * spread(z), spread(z - s) > 0, accuracy
