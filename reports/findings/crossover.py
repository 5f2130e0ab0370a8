"""Where cuts help, and where a model of F does the work."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from findings.common import Part, costed, medians, ratio, solved, span
from vi_bench import reporting
from vi_bench.reporting import Frames

SHOWN = ["accpm", "accpm_secant", "secant", "auto", "anderson", "newton"]
SETTINGS = ["condition", "sharpness", "exponent"]
CASE = ["problem", *SETTINGS, "n"]
COSTS_OF_F = {"as it is": 0.0, "+0.1 ms": 1e-4, "+1 ms": 1e-3, "+10 ms": 1e-2}
SHARP = 100_000
ABSENT = -1  # Grouping would drop a case whose problem lacks a setting.


def with_best_projection(runs: pd.DataFrame) -> pd.DataFrame:
    """In each case, keep only the projection method with the least geometric mean, as `projection`."""
    theirs = runs[~runs["algorithm"].isin(SHOWN)]
    means = np.log(theirs["charged"]).groupby([theirs["case"], theirs["algorithm"]]).mean().unstack()
    best = theirs[theirs["algorithm"] == theirs["case"].map(means.idxmin(axis=1))]
    return pd.concat([runs.drop(theirs.index), best.assign(algorithm="projection")])


def page(frames: Frames) -> Iterator[Part]:
    everything = costed(frames).fillna(dict.fromkeys(SETTINGS, ABSENT))
    runs = with_best_projection(everything)
    costs = runs.pivot(index=[*CASE, "seed"], columns="algorithm", values="charged")
    smooth, sharp = costs.loc[["softplus"]], costs.xs(SHARP, level="sharpness")
    on_smooth, on_sharp = runs.query("problem == 'softplus'"), runs[runs["sharpness"] == SHARP]
    guarded = on_smooth.query("algorithm == 'accpm_secant'")

    def on(part: pd.DataFrame, algorithm: str) -> str:
        return solved(part[part["algorithm"] == algorithm])

    yield "All the problems here come from our own generator, and every method sees F alone."
    yield (
        "**Where F is smooth, cuts add nothing.** On `softplus`, `accpm_secant` takes "
        f"{ratio(smooth['accpm_secant'], smooth['secant'])} times the evaluations of `secant`, which is the "
        f"same method without cuts, and it made no cut in {(guarded['cuts'] == 0).sum()} of {len(guarded)} "
        f"runs. The model does the work: `accpm` alone takes {ratio(smooth['accpm'], smooth['secant'])} "
        f"times as many as `secant`, `anderson` {ratio(smooth['anderson'], smooth['secant'])}, `newton` "
        f"{ratio(smooth['newton'], smooth['secant'])}, and the best projection method "
        f"{ratio(smooth['projection'], smooth['secant'])}."
    )
    yield (
        f"**Where F is nearly nonsmooth, cuts win.** On `softmax` at sharpness {SHARP:,}, `accpm` solved "
        f"{on(on_sharp, 'accpm')} runs, `secant` {on(on_sharp, 'secant')}, `newton` "
        f"{on(on_sharp, 'newton')}, `anderson` {on(on_sharp, 'anderson')}, and the best projection method "
        f"{on(on_sharp, 'projection')}. There `accpm` takes {ratio(sharp['accpm'], sharp['secant'])} times "
        f"the evaluations of `secant`, `accpm_secant` {ratio(sharp['accpm_secant'], sharp['secant'])}, and "
        f"`auto` {ratio(sharp['auto'], sharp['secant'])}."
    )
    evals = medians(runs, CASE, "algorithm").sort_index()[[*SHOWN, "projection"]]
    per_variable = evals["accpm"] / evals.index.get_level_values("n")
    yield (
        f"What cuts offer is a cost that depends little on F. In every case below, `accpm` takes "
        f"{span(per_variable, '.0f')} evaluations for each variable."
    )
    shown = everything["algorithm"].isin([*SHOWN, "projected_gradient", "golden_ratio"])
    figures = {
        "condition": ("problem == 'softplus' and sharpness == 4", "the condition number of softplus"),
        "sharpness": ("problem == 'softmax'", "the sharpness of softmax"),
    }
    for setting, (query, name) in figures.items():
        part = frames.where(shown & everything.eval(query))
        yield setting, f"Evaluations against {name}", reporting.scaling(part, f"problem.{setting}")
    yield "## Evaluations and cuts"
    yield (
        "`softplus` is affine at sharpness 0, and further from affine as that grows. `power` is not even "
        "Lipschitz at its solution. `projection` is the best in each case of `projected_gradient`, "
        "`extragradient`, `tseng`, `popov`, `forward_reflected` and `golden_ratio`. The budget is 3,000 "
        "evaluations."
    )
    yield _labelled(evals)
    yield "The cuts that a run made, as the median and the range over the seeds. The other methods make none."
    cuts = runs[runs["algorithm"].isin(["accpm", "accpm_secant", "auto"])].groupby([*CASE, "algorithm"])[
        "cuts"
    ]
    yield _labelled(cuts.agg(lambda made: f"{made.median():.0f} ({span(made, '.0f')})").unstack())
    yield "## The cost of F"
    yield (
        "These F take microseconds. The table names the fastest method if each call took longer, worked out "
        "from the measured times and counts. `auto` is left out, since it mostly takes the steps of "
        "`secant`."
    )
    rivals = everything.query("algorithm != 'auto'")
    fastest = {
        name: medians(
            rivals.assign(total=rivals["seconds"] + extra * rivals["charged"]), CASE, "algorithm", "total"
        )
        .sort_index()
        .idxmin(axis=1)
        for name, extra in COSTS_OF_F.items()
    }
    yield _labelled(pd.DataFrame(fastest))


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    table = table.reset_index().astype({"n": int})
    settings = [
        ", ".join(f"{name} {value:,g}" for name, value in row.items() if value != ABSENT)
        for _, row in table[SETTINGS].iterrows()
    ]
    table.insert(1, "settings", settings)
    return table.drop(columns=SETTINGS)
