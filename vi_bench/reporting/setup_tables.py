"""Tables that say how the experiment was set up: the settings, and the tuning that chose them."""

from typing import Any

import pandas as pd

from vi_bench.core.run_keys import LATER_KEYS, VARIANT_KEYS
from vi_bench.reporting import formats
from vi_bench.reporting.frames import Frames
from vi_bench.reporting.labels import full_text, pairs_text
from vi_bench.tracking import StoredRun

NOT_TUNED, SAME_INSTANCE = "not tuned", " (same instance)"


def settings(frames: Frames) -> pd.DataFrame:
    """Every setting of each variant and case, with the limits. A label has a row for each of its settings."""
    runs = frames.runs.drop_duplicates(["case", "variant"])
    stored = runs["run_id"].map(frames.stored.__getitem__)
    runs = runs.assign(text=stored.map(_variant_text))
    rows = []
    for variant in frames.variants:
        own = runs[runs["variant"] == variant]
        for text, alike in own.groupby("text", sort=False):
            name = variant if len(alike) == len(own) else f"{variant} on {_places(alike, own)}"
            rows.append(("variant", name, text))
    for case, run in stored.groupby(runs["case"], sort=False).first().items():
        rows.append(("case", case, pairs_text(_case_settings(run))))
    return pd.DataFrame(rows, columns=["kind", "name", "settings"])


def brief_settings(frames: Frames) -> pd.DataFrame:
    """Like `settings`, with one row for a problem. What differs among its cases is in their names."""
    table = settings(frames)
    rows = table.loc[table["kind"] == "variant", ["name", "settings"]].to_numpy().tolist()
    for problem, runs in frames.runs.drop_duplicates("case").groupby("problem", sort=False):
        first, *others = (_case_settings(frames.stored[run_id]) for run_id in runs["run_id"])
        common = {key: value for key, value in first.items() if all(row.get(key) == value for row in others)}
        rows.append([problem, pairs_text(common)])
    return pd.DataFrame(rows, columns=["name", "settings"])


def _case_settings(run: StoredRun) -> dict[str, Any]:
    return run.problem_settings | {
        k: value for k, value in _changed(run.limits).items() if k not in VARIANT_KEYS
    }


def _changed(limits: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in limits.items() if value != LATER_KEYS.get(key)}


def _variant_text(run: StoredRun) -> str:
    limits = {key: value for key, value in _changed(run.limits).items() if key in VARIANT_KEYS}
    text = pairs_text(run.algorithm_settings | limits)
    return f"{run.algorithm}: {text}".removesuffix(": ") if run.label else text


def _places(some: pd.DataFrame, everywhere: pd.DataFrame) -> str:
    """The cases of `some`, with a problem's name in place of all its cases."""
    whole = some["problem"].map(some["problem"].value_counts()) == some["problem"].map(
        everywhere["problem"].value_counts()
    )
    return ", ".join(some["problem"].where(whole, some["case"]).unique())


def tuning(frames: Frames) -> pd.DataFrame:
    """For each tuned problem and variant: the grid, the setting picked and what that took. Empty if none."""
    runs = frames.runs.drop_duplicates(["case", "variant"])
    records = runs["run_id"].map(lambda run_id: frames.stored[run_id].tuning)
    runs = runs.assign(record=records, text=records.map(repr))
    runs = runs[runs["problem"].isin(runs["problem"][records.map(bool)])]
    rows = []
    for (_, variant), own in runs.groupby(["problem", "variant"], sort=False):
        for _, alike in own.groupby("text", sort=False):
            rows.append([_places(alike, own), variant, *_effort(alike["record"].iloc[0])])
    table = pd.DataFrame(rows, columns=["problem", "variant", "grid", "picked", "seeds", "runs", "evals"])
    table = table.astype({"evals": float})  # It then prints as other costs do.
    table.attrs[formats.BLOCKS] = "problem"
    return table


def _effort(record: dict[str, Any]) -> list[Any]:
    if not record:
        return [NOT_TUNED, "", "", 0, 0]
    grid = "; ".join(f"{key}: {', '.join(map(full_text, values))}" for key, values in record["grid"].items())
    picked = "; ".join(
        full_text(record["picked"][key]) + (" (edge)" if key in record["at_edge"] else "")
        for key in record["grid"]
    )
    if record.get("solved") == 0:
        picked += " (none solved)"
    seeds = ", ".join(map(str, record["seeds"])) + (SAME_INSTANCE if record.get("same_instance") else "")
    return [grid or NOT_TUNED, picked, seeds, record["runs"], record["n_evals"]]
