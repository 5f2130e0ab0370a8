"""The table that papers print: iterations, evaluations and time for each case and algorithm."""

import numpy as np
import pandas as pd

from vi_bench.reporting import costs, formats
from vi_bench.reporting.frames import TOTALS, Frames

COST_HEADINGS = {"iteration": "iterations", "n_evals": "evals", "time": "time (s)"}
COUNT_HEADINGS = {"jacobians": "Jacobians", "cuts": "cuts", "projections": "projections"}
STOPPED, SOLVED_FIRST, THINNED, LOST = "stopped", "solved first", "stopped (or sooner)", "trace lost"
DIGITS, METRIC_DIGITS = {"time (s)": "#.3g", "error": ".2e"}, "#.4g"
LIMITS = ("max_iters", "max_evals", "time_limit")
KEYS = ["case", "variant"]


def comparison(frames: Frames, move: float | None = None) -> pd.DataFrame:
    """Median costs for each case and variant, over the seeds that all the case's variants have run.

    The costs are those of reaching the tolerance or, with `move`, the first iterate that lies within `move`
    of the one before. They are inf where half the runs or more never did. The formats put the least in bold.
    With tol=0 there is nothing to reach, and the costs are what the runs spent.
    """
    runs = costs.on_common_seeds(frames.runs)
    numbers = _to_tolerance(frames) if move is None else _to_short_move(frames, move)
    numbers = numbers.loc[runs.index]
    ended = numbers.pop("outcome")
    outcomes = ended.groupby([runs[key] for key in KEYS], sort=False)
    table = numbers.astype(float).groupby([runs[key] for key in KEYS], sort=False).median()
    table.insert(0, "outcome", outcomes.agg(_tally).astype(str))
    table = table.reset_index()
    table.attrs |= {formats.BLOCKS: "case", formats.LEAST: list(COST_HEADINGS.values())}
    digits = dict.fromkeys(table.columns[table.columns.get_loc("error") + 1 :], METRIC_DIGITS)
    table.attrs[formats.DIGITS] = digits | DIGITS
    # Spending a budget is no race, and a run that was solved before its steps grew short has not lost one.
    unranked = budgeted(runs) if move is None else ended.isin([SOLVED_FIRST, LOST])
    table.attrs[formats.UNRANKED] = list(runs["case"][unranked].unique())
    return table


def budgeted(runs: pd.DataFrame) -> pd.Series:
    """A mask of the runs that have no tolerance, and are meant to spend their whole budget."""
    return (runs["tol"] == 0) & (runs["rtol"] == 0)


def _to_tolerance(frames: Frames) -> pd.DataFrame:
    runs = frames.runs
    numbers = costs.first_crossings(frames)[list(COST_HEADINGS)].rename(columns=COST_HEADINGS)
    spent = budgeted(runs) & runs["status"].isin(LIMITS)
    for cost, heading in COST_HEADINGS.items():
        numbers[heading] = numbers[heading].mask(spent, runs[TOTALS[cost]])
    for count, heading in COUNT_HEADINGS.items():
        if (runs[count] > 0).any():
            numbers[heading] = runs[count].fillna(0).where(runs["solved"] | spent, np.inf)
    numbers["error"] = runs["error"].astype(float).fillna(np.inf)
    for name in frames.metrics:
        taken = name in (*numbers, *KEYS, "outcome")
        numbers[f"metric.{name}" if taken else name] = runs[f"metric.{name}"]
    outcome = runs["status"].mask(frames.outside & ~runs["solved"], runs["status"] + " (outside X)")
    return numbers.assign(outcome=outcome.mask(runs["solved"] & (runs["warnings"] != ""), "solved (warning)"))


def _to_short_move(frames: Frames, eps: float) -> pd.DataFrame:
    if "move" not in frames.extras:
        raise ValueError(
            "These runs have not recorded their steps' lengths. Run the sweep again with --force."
        )
    runs, stops = frames.runs, costs.first_short_moves(frames, eps)
    outcome = runs["status"].mask(runs["solved"], SOLVED_FIRST).mask(frames.unreadable, LOST)
    outcome = outcome.mask(np.isfinite(stops["iteration"]), np.where(stops["exact"], STOPPED, THINNED))
    numbers = stops[[*COST_HEADINGS, "error"]].rename(columns=COST_HEADINGS)
    return numbers.assign(outcome=outcome)


def _tally(outcomes: pd.Series) -> str:
    """How the runs ended, such as "solved" or "4 solved, 1 max_iters"."""
    counts = outcomes.value_counts()
    if len(counts) == 1:
        return str(counts.index[0])
    return ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
