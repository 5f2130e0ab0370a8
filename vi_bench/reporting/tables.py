"""Tables as DataFrames of plain numbers and text. A median cost is inf when half the runs or more failed."""

import numpy as np
import pandas as pd

from vi_bench.algorithms import METHODS
from vi_bench.reporting import costs
from vi_bench.reporting.frames import Frames
from vi_bench.reporting.labels import value_text

HEADINGS = {"n_evals": "evals", "time": "time (s)"}
NO_LEADER = "none solved most runs"
SIDES = ("cutting plane", "baseline")


def _statistics(frames: Frames, keys: list[str]) -> pd.DataFrame:
    crossings = costs.first_crossings(frames).assign(solved=frames.runs["solved"])
    grouped = crossings.groupby(keys, sort=False)
    table = pd.DataFrame({"runs": grouped.size(), "solved (%)": 100 * grouped["solved"].mean()})
    for cost, heading in HEADINGS.items():
        table[f"median {heading}"] = grouped[cost].median()
    for cost, heading in HEADINGS.items():
        charged = costs.charged(frames, crossings, cost).groupby([crossings[key] for key in keys], sort=False)
        table[f"SGM {heading}"] = charged.agg(costs.shifted_geometric_mean, costs.SHIFTS[cost])
    return table.reset_index()


def summary(frames: Frames) -> pd.DataFrame:
    """Per variant, the solved share, median costs and shifted geometric means on shared instances.

    Where the variants did not all meet, there is a block of rows for each of `comparable_groups`.
    """
    blocks = [
        _statistics(group.frames, ["variant"]).sort_values("SGM evals", kind="stable").assign(group=number)
        for number, group in enumerate(costs.comparable_groups(frames), start=1)
    ]
    if not blocks:
        return _statistics(frames, ["variant"]).iloc[:0]
    table = pd.concat(blocks, ignore_index=True)
    group = table.pop("group")
    if len(blocks) > 1:
        table.insert(0, "group", group)
    return table


def by_case(frames: Frames) -> pd.DataFrame:
    """The statistics of `summary` for each case and variant over all its seeds, with the median error."""
    runs = frames.runs
    errors = runs["error"].astype(float).fillna(np.inf).groupby([runs["case"], runs["variant"]], sort=False)
    return _statistics(frames, ["case", "variant"]).assign(**{"median error": errors.median().to_numpy()})


def case_medians(frames: Frames) -> pd.DataFrame:
    """Median costs for each case and variant, over the seeds that all the case's variants have run."""
    crossings = costs.first_crossings(frames)
    present = crossings.groupby(costs.INSTANCE)["variant"].transform("nunique")
    complete = crossings[present == crossings.groupby("case")["variant"].transform("nunique")]
    grouped = complete.groupby(["case", "variant"], sort=False)
    return grouped[list(HEADINGS)].median().assign(seeds=grouped.size())


def winners(frames: Frames) -> pd.DataFrame:
    """Per case, the variant with the least median evaluations and the one with the least median time.

    Ties are all named. "next" is the runner-up's median over the winner's.
    """
    medians = {case: rows.droplevel("case") for case, rows in case_medians(frames).groupby("case")}
    rows = []
    for case in frames.cases:
        row: dict[str, object] = {"case": case, "seeds": 0}
        if case in medians:
            row["seeds"] = medians[case]["seeds"].iloc[0]
            for cost, title, unit in (("n_evals", "fewest evals", "evals"), ("time", "fastest", "time")):
                ordered = medians[case][cost].sort_values(kind="stable")
                best = ordered.iloc[0]
                row[title] = _leaders(ordered)
                row[HEADINGS[cost]] = best
                if len(ordered) > 1 and np.isfinite(best):
                    first, second = ordered.iloc[:2].clip(lower=costs.SMALLEST[cost])
                    row[f"next ({unit} ratio)"] = second / first
        rows.append(row)
    columns = ["case", "seeds", "fewest evals", "evals", "next (evals ratio)"]
    return pd.DataFrame(rows, columns=[*columns, "fastest", "time (s)", "next (time ratio)"])


def wins(frames: Frames, cost: str = "n_evals") -> pd.Series:
    """On how many cases each variant has, or ties for, the least median cost. Walkovers do not count."""
    medians = case_medians(frames)[cost]
    rivals = medians.groupby("case")
    won = (medians == rivals.transform("min")) & np.isfinite(medians) & (rivals.transform("size") > 1)
    counts = won.groupby("variant", sort=False).sum()
    return counts[counts > 0].sort_values(ascending=False, kind="stable")


def head_to_head(frames: Frames, cost: str = "n_evals") -> pd.DataFrame:
    """Per case, the best built-in cutting plane variant against the best baseline, by median cost.

    `cost` is "n_evals" or "time". A case that only one side ran is left out, and plug-ins take no side.
    """
    if cost not in HEADINGS:
        raise ValueError(f"cost must be one of {', '.join(HEADINGS)}, not {cost!r}.")
    rows = []
    for case, of_case in case_medians(frames)[cost].groupby("case", sort=False):
        medians = of_case.droplevel("case")
        sides = medians.index.map(lambda variant: _side(frames.variant_labels[variant].name))
        teams = [medians[sides == side] for side in SIDES]
        if all(map(len, teams)):
            ours, theirs = (team.min() for team in teams)
            winner = SIDES[int(theirs < ours)] if ours != theirs else "tie" if ours < np.inf else "neither"
            rows.append([case, _leaders(teams[0]), ours, _leaders(teams[1]), theirs, winner])
    columns = [name for side in SIDES for name in (side, f"{side} {HEADINGS[cost]}")]
    return pd.DataFrame(rows, columns=["case", *columns, "winner"])


def _side(algorithm: str) -> str:
    if algorithm not in METHODS:
        return "plug-in"
    return SIDES[0] if algorithm.startswith(("zeng", "accpm")) else SIDES[1]


def _leaders(medians: pd.Series) -> str:
    best = medians.min()
    return "; ".join(medians.index[medians == best]) if np.isfinite(best) else NO_LEADER


def failures(frames: Frames) -> pd.DataFrame:
    """Every run that was not solved, with its reason."""
    failed = frames.runs[~frames.runs["solved"]].reset_index(drop=True)
    columns = failed[["case", "variant", "seed", "status", "error", "n_evals", "message"]]
    return columns.rename(columns={"n_evals": "evals", "message": "reason"})


def settings(frames: Frames) -> pd.DataFrame:
    """Every setting of each variant and case, with the limits."""
    rows = []
    for kind in ("variant", "case"):
        first_run = dict(frames.runs.drop_duplicates(kind)[[kind, "run_id"]].to_numpy())
        for name in frames.variants if kind == "variant" else frames.cases:
            run = frames.stored[first_run[name]]
            pairs = run.algorithm_settings.items() if kind == "variant" else run.problem_settings.items()
            text = ", ".join(
                f"{key}={value if isinstance(value, str) else value_text(value)}"
                for key, value in [*pairs, *(run.limits.items() if kind == "case" else ())]
            )
            rows.append({"kind": kind, "name": name, "settings": text})
    return pd.DataFrame(rows)
