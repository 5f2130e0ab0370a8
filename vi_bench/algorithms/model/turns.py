"""What `auto` does on a small problem: the secant model, Newton's method and cuts take turns.

A method keeps its turn while the best error falls. All of them learn from each other's evaluations.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from vi_bench.algorithms.counted import journal_of
from vi_bench.algorithms.cutting_plane.cuts import Cut
from vi_bench.algorithms.cutting_plane.direct import accpm_after
from vi_bench.algorithms.model.newton import newton
from vi_bench.algorithms.model.record import Record, halvings
from vi_bench.algorithms.model.secant import model_steps, taught_model
from vi_bench.algorithms.model.subproblem import ModelSolver
from vi_bench.algorithms.projection.first_order import extragradient
from vi_bench.algorithms.steps import Iterates, Operator
from vi_bench.core.arrays import Array
from vi_bench.core.errors import Breakdown
from vi_bench.sets import FeasibleSet

HALVINGS_TO_REFILL = 3  # A method that halves the error this often within its patience keeps its turn.
FRUITLESS_ROUNDS = 6  # Patience doubles each round. After this many without halving the error, it gives up.
# A secant step solves a model, at about n³ operations, for one evaluation. It is allowed this much work
# without progress, but at least a few steps: fewer where linear rows make each solve dear.
SECANT_WORK, LEAST_STEPS, LEAST_STEPS_WITH_ROWS = 3e7, 12, 4
NEWTON_PATIENCE_WHEN_DEAR = 4  # Where the secant model cannot be afforded, Newton's method is the best hope.
HEAD_START = 5  # A point whose error has halved less often than this is no better a start than x0.


class Turn(NamedTuple):
    note: str
    iterates: Iterates
    patience: float  # The evaluations that it may spend without progress.


def take_turns(F: Operator, X: FeasibleSet, x0: Array) -> Iterates:
    """Either the error falls geometrically, or each method gets ever longer turns."""
    record = Record(F, X, x0)
    for turn in _turns(record, X):
        journal_of(X).note(turn.note)
        credit, spent = turn.patience, record.n_evals
        with suppress(Breakdown):
            for x in turn.iterates:
                before = record.best
                yield from record.relay(x)
                earned = halvings(before, record.best) * turn.patience / HALVINGS_TO_REFILL
                credit, spent = min(credit - (record.n_evals - spent) + earned, turn.patience), record.n_evals
                if credit <= 0:
                    break
    raise Breakdown("neither model steps nor their safeguards reduce the error any more")


def has_rows(X: FeasibleSet) -> bool:
    """Whether X is a polyhedron with linear constraints besides bounds and one equality."""
    system = X.polyhedron
    return system is not None and system.b.size + system.b_eq.size > 1


def _turns(record: Record, X: FeasibleSet) -> Iterator[Turn]:
    x0, solver, fruitless = record.first.x, ModelSolver(X), 0
    usual = 3 * X.n + 15  # Enough for two Jacobians by differences, or for cuts to halve the error twice.
    affordable = max(SECANT_WORK / X.n**3, LEAST_STEPS_WITH_ROWS if has_rows(X) else LEAST_STEPS)
    cuts, projections, latest = _cuts(record, X), extragradient(record, X, x0), x0
    for k in count():
        before, scale = record.best, 2**k
        if k or record.jacobian is None:
            steps = model_steps(record, X, solver, taught_model(record))
            yield Turn("auto used a secant model of F", steps, scale * min(usual, affordable))
        # Where F is not monotone, the best point may be a trap, so Newton's method also tries other starts.
        best = record.best.x if halvings(record.first, record.best) > HEAD_START else x0
        start = (best, x0, latest)[k % 3]
        how = "F's Jacobian" if record.jacobian else "finite differences"
        patience = scale * usual * (NEWTON_PATIENCE_WHEN_DEAR if affordable < usual else 1)
        yield Turn(f"auto used Newton's method with {how}", newton(record, X, start), patience)
        if record.seems_monotone:
            yield Turn("auto used cutting planes", cuts, scale * usual)
        else:
            yield Turn("auto used extragradient steps, since F is not monotone", projections, scale * usual)
        latest = record.iterates[-1].x
        fruitless = fruitless + 1 if halvings(before, record.best) < 1 else 0
        if fruitless == FRUITLESS_ROUNDS:
            return


def _cuts(record: Record, X: FeasibleSet) -> Iterates:
    """Every iterate so far gives a cut."""
    yield from accpm_after(record, X, record.first.x, [Cut(point.x, point.f) for point in record.iterates])
