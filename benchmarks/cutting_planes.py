"""The cutting plane methods' evaluations: vi-bench run benchmark, then python benchmarks/cutting_planes.py"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from verdicts import Finding, show

from vi_bench.reporting import load

SETTING = ["condition", "set", "n"]
# Evaluations that Siconos 4.4's adaptive extragradient needs on random_affine with seed 0.
SICONOS = {("box", 10): 42, ("box", 50): 45, ("ball", 10): 24, ("ball", 50): 18}


def medians(runs: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """A column for each algorithm. A failure counts as infinite."""
    return runs.groupby([*keys, "algorithm"])["evals"].median().unstack()


def baselines(runs: pd.DataFrame) -> Iterator[Finding]:
    table = medians(runs.query("max_evals == 15000"), *SETTING, "nonlinear")
    for (condition, set, n, nonlinear), row in table.iterrows():
        ours, others = row["accpm_secant"], row.drop("accpm_secant").sort_values()
        wanted, (best, second) = 1 if condition == 4 else 100, others.iloc[:2]
        name = f"condition {condition:g}, {set} {n:.0f}, {'nonlinear' if nonlinear else 'affine'}"
        ratio = f"{others.index[0]} {best:.0f}: {best / ours:.1f} ({wanted})"
        yield f"{name}: {ours:.0f} against {ratio}; {others.index[1]} {second:.0f}", best >= wanted * ours


def peer(runs: pd.DataFrame) -> Iterator[Finding]:
    for key, ours in medians(runs.query("problem == 'random_affine'"), "set", "n")["accpm_secant"].items():
        yield f"{key[0]} {key[1]:.0f}: {ours:.0f} against Siconos {SICONOS[key]}", ours < SICONOS[key]


def robustness(runs: pd.DataFrame) -> Iterator[Finding]:
    for trouble in ("skew == 100", "kinks == 1000"):
        typical, each = (
            table["accpm_secant"] / table["accpm"]
            for table in (medians(runs.query(trouble), "set", "n", *more) for more in ((), ("seed",)))
        )
        span = f"{typical.min():.2f} to {typical.max():.2f} times accpm"
        yield f"{trouble}: {span}, and {each.max():.2f} on the worst seed (3)", bool((each <= 3).all())


def accpm(runs: pd.DataFrame) -> Iterator[Finding]:
    runs = runs.query("algorithm == 'accpm'")
    plain = runs.query("problem == 'strongly_monotone' and skew == 0.5 and kinks == 0")
    boxes = plain.query("tol == 1e-6")
    for (condition, _, n), evals in medians(boxes, *SETTING)["accpm"].items():
        yield f"condition {condition:g}, box {n:.0f}: {evals / n:.1f} n evaluations (20 n)", evals <= 20 * n
    steps = (runs["newton_steps"] / runs["cuts"]).groupby(runs["case"]).median()
    yield f"{steps.min():.2f} to {steps.max():.2f} Newton steps a cut (1.5)", steps.max() <= 1.5
    tight, games = plain.query("tol == 1e-10"), runs.query("problem == 'monotone'")
    yield f"{tight['solved'].sum()} of {len(tight)} runs reach 1e-10", tight["solved"].all()
    most = (games["evals"] / games["n"]).max()
    yield f"{games['solved'].sum()} of {len(games)} games solved, in at most {most:.0f} n", most < np.inf


def units(runs: pd.DataFrame) -> Iterator[Finding]:
    table = medians(runs.query("problem == 'pseudomonotone_plus'"), "scale", "stretch", "shift", "set")
    for algorithm, ratios in table.div(table.loc[1, 1, 0], level="set").items():
        text = f"{algorithm}: {ratios.min():.2f} to {ratios.max():.2f} times the count in plain units"
        yield text, bool(ratios.between(0.75, 1.25).all())


if __name__ == "__main__":
    runs = load("benchmark").runs.drop(columns="n").rename(columns=lambda name: name.removeprefix("problem."))
    runs["evals"] = runs["n_evals_to_tol"].fillna(np.inf)
    checks = baselines, peer, robustness, accpm, units
    sys.exit(min(sum(show(check.__name__, check(runs)) for check in checks), 1))
