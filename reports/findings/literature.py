"""Published problems and generated applications, with outside solvers as entrants."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from findings.common import Part, costed, medians, ratio, solved
from vi_bench import reporting
from vi_bench.reporting import Frames

TIME_SHIFT = 1e-3  # Below a millisecond, a time is mostly noise.
PROFILED = ["auto", "zeng5", "accpm", "newton", "anderson", "extragradient", "scipy_hybr", "scipy_dfsane"]


def by_method(runs: pd.DataFrame) -> pd.DataFrame:
    """Each method beside `auto`, on the problems that both solve."""
    evals = runs.pivot(index="problem", columns="algorithm", values="evals").clip(lower=1)
    seconds = runs.pivot(index="problem", columns="algorithm", values="seconds") + TIME_SHIFT
    rows = {}
    for name, theirs in runs.groupby("algorithm", sort=False):
        both = np.isfinite(evals[name] + evals["auto"])
        rows[name] = {"solved, of those it fits": solved(theirs.query("status != 'unsupported'"))} | {
            title: "1" if name == "auto" else ratio(cost.loc[both, name], cost.loc[both, "auto"], "problem")
            for title, cost in (("evaluations over auto's", evals), ("time over auto's", seconds))
        }
    return pd.DataFrame(rows).T.rename_axis("method")


def page(frames: Frames) -> Iterator[Part]:
    everything = costed(frames)
    is_published = everything["experiment"].isin(["literature", "peers"])
    runs, generated = everything[is_published], everything[~is_published]
    table, evals = by_method(runs), medians(runs, ["problem"], "algorithm")
    # These two share the steps of auto, so they are no rivals of it.
    rivals = evals.drop(columns=["auto", "secant", "accpm_secant"])
    least = rivals.min(axis=1)
    losses = [f"`{name}` (to `{rivals.loc[name].idxmin()}`)" for name in evals.index[evals["auto"] > least]]
    quickest = medians(runs, ["problem"], "algorithm", "seconds").idxmin(axis=1)

    def beside(name: str) -> str:
        count, in_evals, in_time = table.loc[name]
        return f"`{name}` solved {count}, in {in_evals} times its evaluations and {in_time} times its time"

    yield (
        f"Every method sees F alone. The default, `auto`, solved {table.loc['auto'].iloc[0]} published "
        f"problems. {beside('scipy_hybr')}. {beside('anderson')}. {beside('clarabel')}. Of the paper's "
        f"algorithms, {beside('zeng5')}."
    )
    yield (
        "Against the best of all its rivals on each problem, `auto` needs fewer evaluations on "
        f"{(evals['auto'] < least).sum()} and as many on {(evals['auto'] == least).sum()}. It loses on "
        f"{', '.join(losses)}. These problems are small and their F is cheap, so `auto` is the fastest "
        f"on {quickest.isin(['auto', 'secant', 'accpm_secant']).sum()} of them."
    )
    published = frames.where(is_published)
    profile = reporting.performance_profile(published.select(algorithms=PROFILED), tolerances=[1e-2, None])
    yield "profile", "Performance profiles by evaluations for eight of the methods", profile
    yield "## By method"
    yield (
        "The ratios are over the problems that the method and `auto` both solve, so they do not charge "
        "failures, and their intervals are over those problems. Times are shifted by 1 ms."
    )
    yield table.reset_index()
    yield (
        "The last four are [plug-ins](../experiments/peers/entrants.py), counted and judged like the rest. "
        "SciPy's root finders solve the normal map, and their times include handing each value between two "
        "threads. Clarabel applies where F is affine and monotone on a polyhedron, and pays n + 2 "
        "evaluations to learn F. [Benchmarks](../docs/benchmarks.md) compares it with `auto` on QPs whose "
        "matrices both are given."
    )
    yield "## By problem"
    yield "Each is one run. Most times are milliseconds, so close calls in time are noise."
    yield reporting.winners(published)[["case", "fewest evals", "evals", "fastest", "time (s)"]]
    yield "## Generated applications"
    yield (
        "These come from our own generator, so a win here says less. Each has ten seeds, except `obstacle`, "
        "which has none. A cell has the median evaluations and the runs solved, and is empty if the method "
        "does not fit."
    )
    fitting = generated.query("status != 'unsupported'").groupby(["algorithm", "problem"], sort=False)
    cells = fitting[["evals", "solved"]].apply(lambda part: f"{part['evals'].median():,.0f} ({solved(part)})")
    yield cells.str.replace("inf", "–").unstack(sort=False).fillna("").reset_index()
    yield "## Failures on published problems"
    yield "No theorem covers `kojima_shindo` or `josephy`, so a success there is luck."
    failed = runs.query("status not in ['solved', 'unsupported']").groupby("problem")["algorithm"]
    yield failed.agg(", ".join).rename("methods that fit and failed").reset_index()
