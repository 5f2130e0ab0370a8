"""Tables as DataFrames of plain numbers and text. A median cost is inf when half the runs or more failed."""

from collections import defaultdict

import numpy as np
import pandas as pd

from vi_bench.algorithms import METHODS
from vi_bench.reporting import costs, formats
from vi_bench.reporting.frames import Frames

HEADINGS = {"n_evals": "evals", "time": "time (s)"}
NO_LEADER = "none solved most runs"
SIDES = ("cutting plane", "baseline", "plug-in")
CHARGES = {formats.CHARGED: [f"SGM {heading}" for heading in HEADINGS.values()]}


def _statistics(frames: Frames, keys: list[str]) -> pd.DataFrame:
    crossings = costs.first_crossings(frames).assign(solved=frames.runs["solved"])
    grouped = crossings.groupby(keys, sort=False)
    table = pd.DataFrame({"runs": grouped.size(), "solved (%)": 100 * grouped["solved"].mean()})
    for cost, heading in HEADINGS.items():
        table[f"median {heading}"] = grouped[cost].median()
    for cost, heading in HEADINGS.items():
        charged = costs.charged(frames, crossings, cost).groupby([crossings[key] for key in keys], sort=False)
        table[f"SGM {heading}"] = charged.agg(costs.shifted_geometric_mean, costs.SHIFTS[cost])
    if (frames.runs["jacobians"] > 0).any():
        calls = frames.runs["jacobians"].groupby([crossings[key] for key in keys], sort=False)
        table["mean Jacobians"] = calls.mean()  # A median would hide them where few problems offer one.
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
    table.attrs |= CHARGES
    return table


def by_case(frames: Frames) -> pd.DataFrame:
    """The statistics of `summary` for each case and variant over all its seeds, with the median error."""
    runs = frames.runs
    errors = runs["error"].astype(float).fillna(np.inf).groupby([runs["case"], runs["variant"]], sort=False)
    table = _statistics(frames, ["case", "variant"]).assign(**{"median error": errors.median().to_numpy()})
    table.attrs |= CHARGES
    return table


def case_medians(frames: Frames) -> pd.DataFrame:
    """Median costs for each case and variant, over the seeds that all the case's variants have run."""
    grouped = costs.on_common_seeds(costs.first_crossings(frames)).groupby(["case", "variant"], sort=False)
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
    """Per case, the best cutting plane variant, the best baseline and the best plug-in, by median cost.

    `cost` is "n_evals" or "time". A case that only one side ran is left out.
    """
    if cost not in HEADINGS:
        raise ValueError(f"cost must be one of {', '.join(HEADINGS)}, not {cost!r}.")
    variants = frames.runs.drop_duplicates("variant")
    side_of = dict(zip(variants["variant"], map(_side, variants["algorithm"]), strict=True))
    sides = SIDES if SIDES[-1] in side_of.values() else SIDES[:-1]
    rows = []
    for case, of_case in case_medians(frames)[cost].groupby("case", sort=False):
        medians = of_case.droplevel("case")
        teams = dict(iter(medians.groupby(side_of)))
        if len(teams) > 1:
            best = [side for side, team in teams.items() if team.min() == medians.min()]
            winner = "neither" if medians.min() == np.inf else "tie" if len(best) > 1 else best[0]
            entries = [(_leaders(teams[s]), teams[s].min()) if s in teams else ("", np.nan) for s in sides]
            rows.append([case, *(cell for entry in entries for cell in entry), winner])
    columns = [name for side in sides for name in (side, f"{side} {HEADINGS[cost]}")]
    return pd.DataFrame(rows, columns=["case", *columns, "winner"])


def _side(algorithm: str) -> str:
    if algorithm not in METHODS:
        return SIDES[2]
    return SIDES[0] if algorithm.startswith(("zeng", "accpm")) else SIDES[1]


def _leaders(medians: pd.Series) -> str:
    best = medians.min()
    return "; ".join(medians.index[medians == best]) if np.isfinite(best) else NO_LEADER


def failures(frames: Frames) -> pd.DataFrame:
    """Every run that was not solved, with its reason."""
    failed = frames.runs[~frames.runs["solved"]].reset_index(drop=True)
    columns = failed[["case", "variant", "seed", "status", "error", "n_evals", "message"]]
    return columns.rename(columns={"n_evals": "evals", "message": "reason"})


def warnings(frames: Frames) -> pd.DataFrame:
    """Each warning of a run's result, with the seeds that got it."""
    seeds = defaultdict(list)
    for case, variant, seed, run_id in frames.runs[["case", "variant", "seed", "run_id"]].to_numpy():
        for sentence in frames.stored[run_id].warnings:
            seeds[case, variant, sentence].append(str(seed))
    rows = [(case, variant, ", ".join(of), sentence) for (case, variant, sentence), of in seeds.items()]
    return pd.DataFrame(rows, columns=["case", "variant", "seeds", "warning"])
