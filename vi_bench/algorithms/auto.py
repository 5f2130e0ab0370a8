"""The default method: it chooses among the others by what the problem offers, and never by the clock."""

from contextlib import suppress
from itertools import islice

from vi_bench.algorithms.counted import journal_of
from vi_bench.algorithms.model.newton import fits_newton, newton
from vi_bench.algorithms.model.turns import has_rows, take_turns
from vi_bench.algorithms.operator import is_affine, jacobian_of
from vi_bench.algorithms.projection.anderson import anderson
from vi_bench.algorithms.projection.stochastic import averaged_extragradient
from vi_bench.algorithms.simplicial.method import simplicial
from vi_bench.algorithms.steps import Iterates, Operator
from vi_bench.core.arrays import Array
from vi_bench.core.errors import Breakdown
from vi_bench.sets.base import CONSTRAINTS, PROXIMAL, FeasibleSet

# Up to these sizes a dense model of F is worth its n³ operations a step. With linear rows, a projection is
# dear too, so that a method which needs thousands of them takes over later.
MODEL_LIMIT, MODEL_LIMIT_WITH_ROWS = 600, 1500
LONG_MEMORY = 60  # It costs little on a small problem, and helps where F is mostly skew.
# With only a proximal map, each Newton step takes many times n of them. So Anderson acceleration first has
# this many steps and n more, which solve an easy problem. Newton's method then has the second number.
ANDERSON_STEPS, NEWTON_STEPS = 50, 300


def auto(F: Operator, X: FeasibleSet, x0: Array) -> Iterates:
    """The method that suits what F and X offer. The result's message names it."""
    note = journal_of(X).note
    if not X.offers(PROXIMAL):
        note("auto used simplicial decomposition")
        return simplicial(F, X, x0)
    if getattr(F, "sampled", False):
        note("auto used averaged extragradient steps, since it sees only samples of F")
        return averaged_extragradient(F, X, x0)
    small = CONSTRAINTS in X.provides and X.n <= (MODEL_LIMIT_WITH_ROWS if has_rows(X) else MODEL_LIMIT)
    # Where F is affine, no other model of it can do better than its Jacobian.
    if jacobian_of(F) and fits_newton(X) and (is_affine(F) or not small):
        note("auto used Newton's method with F's Jacobian")
        return newton(F, X, x0)
    if small:
        return take_turns(F, X, x0)
    note("auto used Anderson acceleration")
    if X.n > MODEL_LIMIT:
        return anderson(F, X, x0)
    accelerated = anderson(F, X, x0, memory=LONG_MEMORY)
    return _with_newton_turn(accelerated, F, X, x0) if jacobian_of(F) else accelerated


def _with_newton_turn(steps: Iterates, F: Operator, X: FeasibleSet, x0: Array) -> Iterates:
    """The steps go on undisturbed if Newton's method fails."""
    yield from islice(steps, ANDERSON_STEPS + X.n)
    journal_of(X).note("auto used Newton's method with F's Jacobian")
    with suppress(Breakdown):
        yield from islice(newton(F, X, x0), NEWTON_STEPS)
    yield from steps
