"""Time `obstacle` with its Jacobian against a bare interior-point loop: python benchmarks/obstacle.py"""

import argparse
import sys
import time

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits
from verdicts import show

import vi_bench as vb

TOL = 1e-6
TARGETS = {100: (1.5, 5), 316: (2.0, 1)}  # For each grid, the ratio to meet and the number of repeats.


def mehrotra(M: sp.csr_array, q: np.ndarray) -> int:
    """Solve 0 <= s ⊥ Ms + q >= 0 to a natural residual of TOL, and count the factorisations."""
    M, s, z = M.tocsc(), np.ones(q.size), np.ones(q.size)
    for factorizations in range(100):
        f = M @ s + q
        if np.linalg.norm(np.minimum(s, f)) < TOL:
            return factorizations
        factors = splu(M + sp.diags_array(z / s), "MMD_AT_PLUS_A", options={"SymmetricMode": True})
        target = -s * z
        for predicting in (True, False):
            ds = factors.solve(z - f + target / s)
            dz = (target - z * ds) / s
            reach = 0.995 / max((-ds / s).max(), (-dz / z).max(), 0.995)
            if predicting:
                centering = ((s + reach * ds) @ (z + reach * dz) / (s @ z)) ** 3
                target = target + centering * (s @ z) / s.size - ds * dz
        s, z = s + reach * ds, z + reach * dz
    raise RuntimeError("The bare loop did not converge.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", type=int, help=f"of {list(TARGETS)}; by default all")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--cpu", action="store_true", help="report processor time, for a busy machine")
    args = parser.parse_args()
    if not set(args.grids) <= TARGETS.keys():
        parser.error(f"the grids with a target are {list(TARGETS)}")
    clock, findings = time.process_time if args.cpu else time.perf_counter, []
    print(
        f"| n | {args.method} | residual | whole call, s | bare loop, s | its factorisations |\n|{'---|' * 6}"
    )
    for grid in args.grids or TARGETS:
        (target, repeats), problem = TARGETS[grid], vb.problems.obstacle(grid)
        M, q, lower = problem.F.M, problem.F.q, problem.X.lower
        ours = bare = np.inf
        for _ in range(repeats):
            began = clock()
            result = vb.solve(vb.Affine(M, q), vb.Box(lower, np.inf), args.method, tol=TOL)
            between = clock()
            count = mehrotra(M, q + M @ lower)
            ours, bare = min(ours, between - began), min(bare, clock() - between)
        print(f"| {q.size:,} | {result.status} | {result.error:.0e} | {ours:.2f} | {bare:.2f} | {count} |")
        met = result.success and ours <= target * bare
        findings.append((f"n={q.size:,}: {ours / bare:.2f} times the bare loop ({target})", met))
    print()
    return show("obstacle", findings)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(min(main(), 1))
