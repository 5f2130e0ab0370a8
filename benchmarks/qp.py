"""Solve Maros-Meszaros QPs as variational inequalities: python benchmarks/qp.py FOLDER [NAME ...]

FOLDER holds the .mat files, and reference.csv with the columns name, n and objective (without the constant).
By default F is `vb.Affine`, and the whole call is timed against Clarabel. With --f-alone the Jacobian is
withheld, and `auto` is compared with `newton` on the problems of up to 600 variables.
"""

import argparse
import csv
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from threadpoolctl import threadpool_limits
from verdicts import show

import vi_bench as vb

RTOL, OBJECTIVE_ERROR, SHIFT = 1e-9, 1e-5, 0.01
SHARE_SOLVED, TIMES_CLARABEL = 54 / 58, 10
MAX_N_WITH_F_ALONE = 600
NO_BOUND = 0.99e20  # Some files hold their 1e20 with a rounding error.


@dataclass
class QP:
    """min x'Px/2 + q'x on the polyhedron. It holds raw matrices, so that building the set can be timed."""

    name: str
    P: sp.csr_array
    q: np.ndarray
    polyhedron: dict
    reference: float

    def objective_error(self, x: np.ndarray) -> float:
        return abs(x @ (self.P @ x) / 2 + self.q @ x - self.reference) / (abs(self.reference) or 1.0)


def read(folder: Path, name: str, reference: float) -> QP:
    data = scipy.io.loadmat(folder / f"{name}.mat")
    P, A = (sp.csr_array(data[key], dtype=float) for key in "PA")
    q, low, high = (data[key].ravel().astype(float) for key in "qlu")
    low[low <= -NO_BOUND], high[high >= NO_BOUND] = -np.inf, np.inf
    m = A.shape[0] - q.size  # The other rows are the bounds.
    equal = np.flatnonzero((low == high)[:m])
    below, above = (np.flatnonzero((np.isfinite(side) & (low != high))[:m]) for side in (high, low))
    polyhedron = {
        "A": sp.vstack([A[below], -A[above]], format="csr"),
        "b": np.concatenate([high[below], -low[above]]),
        "A_eq": A[equal],
        "b_eq": high[equal],
        "lower": low[m:],
        "upper": high[m:],
    }
    return QP(name, P, q, polyhedron, reference)


def run_clarabel(qp: QP, clock: Callable[[], float]) -> float:
    import clarabel

    p, eye = qp.polyhedron, sp.eye_array(qp.q.size, format="csr")
    rows, limits = (
        sp.vstack([p["A_eq"], p["A"], -eye, eye]),
        np.r_[p["b_eq"], p["b"], -p["lower"], p["upper"]],
    )
    finite, equalities = np.isfinite(limits), p["b_eq"].size
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(int(finite.sum()) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = RTOL
    P, A = sp.csc_matrix(sp.triu(qp.P)), sp.csc_matrix(rows.tocsr()[finite])
    began = clock()
    clarabel.DefaultSolver(P, qp.q, A, limits[finite], cones, settings).solve()
    return clock() - began


def run(qp: QP, clock: Callable[[], float], **how: object) -> tuple[bool, float, str]:
    """Whether it is solved with the right objective, the seconds of the whole call, and table cells."""
    began = clock()
    result = vb.solve(vb.Affine(qp.P, qp.q), vb.Polyhedron(**qp.polyhedron), rtol=RTOL, **how)
    seconds, error = clock() - began, qp.objective_error(result.x)
    cells = f"{result.status} | {error:.0e} | {result.n_evals} | {result.time:.3f} | {seconds:.3f}"
    return result.success and error <= OBJECTIVE_ERROR, seconds, cells


def shifted_mean(seconds: list[float]) -> float:
    return float(np.exp(np.log(np.add(seconds, SHIFT)).mean()) - SHIFT)


def header(*columns: str) -> None:
    print(f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


CELLS = "objective's error", "evaluations", "method, s", "whole call, s"


def with_jacobian(qps: list[QP], clock: Callable[[], float], method: str, limit: float) -> int:
    header("problem", "n", method, *CELLS, "Clarabel, s")
    solved, ours, theirs = 0, [], []
    for qp in qps:
        right, seconds, cells = run(qp, clock, method=method, time_limit=limit)
        solved += right
        ours.append(seconds)
        theirs.append(run_clarabel(qp, clock))
        print(f"| {qp.name} | {qp.q.size} | {cells} | {theirs[-1]:.3f} |", flush=True)
    mine, rival = shifted_mean(ours), shifted_mean(theirs)
    times = f"{mine:.3f} s against Clarabel's {rival:.3f} s: {mine / rival:.1f} ({TIMES_CLARABEL})"
    print()
    return show(
        "with the Jacobian",
        [
            (f"{solved} of {len(qps)} solved ({SHARE_SOLVED:.0%})", solved / len(qps) >= SHARE_SOLVED),
            (times, mine <= TIMES_CLARABEL * rival),
        ],
    )


def with_f_alone(qps: list[QP], clock: Callable[[], float], method: str, limit: float) -> int:
    header("problem", "n", method, *CELLS, "newton", *CELLS)
    ours, theirs = set(), set()
    for qp in qps:
        row = f"| {qp.name} | {qp.q.size} |"
        for name, solved in ((method, ours), ("newton", theirs)):
            right, _, cells = run(qp, clock, method=name, jacobian=False, time_limit=limit)
            row += f" {cells} |"
            if right:
                solved.add(qp.name)
        print(row, flush=True)
    missed = ", ".join(sorted(theirs - ours)) or "none"
    text = f"of {len(qps)}, {method} solves {len(ours)} and newton {len(theirs)}; by newton alone: {missed}"
    print()
    return show("with F alone", [(text, theirs <= ours)])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="by default, all in reference.csv")
    parser.add_argument("--f-alone", action="store_true")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--cpu", action="store_true", help="report processor time, for a busy machine")
    args = parser.parse_intermixed_args()
    with (args.folder / "reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["name"] in args.names or not args.names]
    if args.f_alone:
        rows = [row for row in rows if int(row["n"]) <= MAX_N_WITH_F_ALONE]
    if not rows:
        parser.error("reference.csv lists no such problem")
    qps = [read(args.folder, row["name"], float(row["objective"])) for row in rows]
    compare = with_f_alone if args.f_alone else with_jacobian
    with threadpool_limits(1):
        return compare(
            qps, time.process_time if args.cpu else time.perf_counter, args.method, args.time_limit
        )


if __name__ == "__main__":
    sys.exit(min(main(), 1))
