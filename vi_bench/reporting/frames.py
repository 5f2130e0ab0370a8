"""An experiment's stored runs as tidy pandas frames."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vi_bench.algorithms import METHODS
from vi_bench.core.errors import suggest
from vi_bench.reporting.labels import Label, distinguish, natural_order
from vi_bench.reporting.styles import Style, assign_styles

if TYPE_CHECKING:
    from vi_bench.tracking import Store, StoredRun

COSTS = {"n_evals": "F evaluations", "time": "time (s)", "iteration": "iterations"}
TOTALS = {"n_evals": "n_evals", "time": "time", "iteration": "n_iters"}
TRACE_COLUMNS = ("iteration", "n_evals", "time", "error", "gap", "residual", "distance")
RECORDS_PER_DECADE = 40  # Finer than a printed line, and it bounds the memory of a large report.


@dataclass(frozen=True, eq=False)
class Frames:
    """`runs` has a row per run and `traces` a row per stored iterate. The other fields are internal."""

    runs: pd.DataFrame
    stored: Mapping[str, StoredRun]
    records: Mapping[str, np.ndarray]  # Per run id, rows (*COSTS, error) at which its best error fell.
    case_labels: Mapping[str, Label]
    variant_labels: Mapping[str, Label]
    styles: Mapping[str, Style]
    namesakes: frozenset[str]  # The one variant of each algorithm that is styled as the algorithm.
    longest: Mapping[str, float]  # The largest cost of any run of the experiment, whatever the filter.

    @property
    def cases(self) -> list[str]:
        return list(self.runs["case"].unique())

    @property
    def variants(self) -> list[str]:
        present = set(self.runs["variant"])
        return [variant for variant in self.styles if variant in present]

    @cached_property
    def traces(self) -> pd.DataFrame:
        """Every stored iterate, with its run's names and `best_error` so far. Read on first use."""
        arrays = [self.stored[run_id].arrays(*TRACE_COLUMNS) for run_id in self.runs["run_id"]]
        names = self.runs[["run_id", "problem", "case", "seed", "algorithm", "variant"]]
        names = names.astype({column: "category" for column in names if column != "seed"})
        lengths = [len(trace.get("error", ())) for trace in arrays]
        traces = names.loc[names.index.repeat(lengths)].reset_index(drop=True)
        for column in TRACE_COLUMNS:
            traces[column] = np.concatenate([trace.get(column, np.empty(0, int)) for trace in arrays])
        traces["best_error"] = (
            traces["error"].fillna(np.inf).groupby(traces["run_id"], observed=True).cummin()
        )
        return traces

    def style(self, variant: str) -> dict[str, Any]:
        """Keywords for `Axes.plot` that draw a variant as the report does."""
        return self.styles[variant].line()

    def where(self, condition: str | pd.Series) -> Frames:
        """The runs that meet a `DataFrame.query` string or a mask on `runs`. Labels and styles stay."""
        kept = self.runs.query(condition, level=1) if isinstance(condition, str) else self.runs[condition]
        if kept.empty:
            raise ValueError("No run meets the condition.")
        return replace(self, runs=kept)

    def select(self, problems: Iterable[str] = (), algorithms: Iterable[str] = ()) -> Frames:
        """The runs of these problems (or cases) and algorithms (or variants); none named means all."""
        mask = self._named("problem", "case", problems) & self._named("algorithm", "variant", algorithms)
        if not mask.any():
            raise ValueError("None of the chosen algorithms has a finished run on the chosen problems.")
        return self.where(mask)

    def _named(self, kind: str, finer: str, wanted: Iterable[str]) -> pd.Series:
        names = [wanted] if isinstance(wanted, str) else list(wanted)
        known = list(self.runs[kind].unique())
        for name in names:
            if name not in known and not (self.runs[finer] == name).any():
                hint = f"{suggest(name, known)} It has: {', '.join(known)}."
                raise ValueError(f"The experiment has no {kind} {name!r}.{hint}")
        return self.runs[kind].isin(names or known) | self.runs[finer].isin(names)


def load(
    experiment: str,
    store: Store | str | os.PathLike[str] | None = None,
    problems: Iterable[str] = (),
    algorithms: Iterable[str] = (),
) -> Frames:
    """Read an experiment's finished runs. `store` is a folder or a tracking URI; by default the CLI's."""
    if store is None or isinstance(store, str | os.PathLike):
        from vi_bench.tracking import open_store

        store = open_store(None if store is None else os.fspath(store))
    stored = store.runs(experiment)
    if not stored:
        known = ", ".join(store.experiments())
        raise ValueError(f"Experiment {experiment!r} has no finished run yet. The store has: {known}.")
    # Label before filtering, so that a filter changes no name and no style.
    return _tidy(stored).select(problems, algorithms)


def _tidy(stored: Sequence[StoredRun]) -> Frames:
    case_settings = [_prefixed("problem", run.problem_settings) | run.limits for run in stored]
    settings = [_prefixed("algorithm", run.algorithm_settings) for run in stored]
    defaults = {run.algorithm: _prefixed("algorithm", run.algorithm_defaults) for run in stored}
    cases = distinguish([run.problem for run in stored], case_settings)
    variants = distinguish([run.algorithm for run in stored], settings, defaults)
    case_order = _ranks(sorted(set(cases), key=natural_order))
    variant_order = _ranks(sorted(set(variants), key=_variant_order))

    rows: list[dict[str, Any]] = [
        {"run_id": run.run_id, "problem": run.problem, "case": str(case), "seed": run.seed}
        | {"algorithm": run.algorithm, "variant": str(variant), "status": str(run.status)}
        | {"solved": run.status == "solved", "message": run.message}
        | run.summary
        | of_case
        | of_variant
        for run, case, variant, of_case, of_variant in zip(
            stored, cases, variants, case_settings, settings, strict=True
        )
    ]
    rows.sort(key=lambda row: (case_order[row["case"]], variant_order[row["variant"]], row["seed"]))
    runs = pd.DataFrame(rows)
    for run in runs[runs.duplicated(["case", "seed", "variant"])].itertuples():
        raise ValueError(
            f"The store has two runs of {run.variant} on {run.case} with seed {run.seed} that no setting "
            f"tells apart. Delete one in the MLflow UI; the second is {run.run_id}."
        )
    runs["tolerance"] = runs["tolerance"].astype(float).fillna(runs["tol"])

    # A built-in's own style goes to its variant with the default settings, or else to its first.
    at_default = {str(v) for v, row in zip(variants, settings, strict=True) if row == defaults[v.name]}
    labels = {str(variant): variant for variant in variants}
    bearers: dict[str, str] = {}
    for variant in sorted(variant_order, key=lambda variant: variant not in at_default):
        bearers.setdefault(labels[variant].name, variant)
    builtin_of = dict.fromkeys(variant_order) | {variant: name for name, variant in bearers.items()}

    return Frames(
        runs=runs,
        stored={run.run_id: run for run in stored},
        records=_Records({run.run_id: run for run in stored}),
        case_labels={str(case): case for case in cases},
        variant_labels=labels,
        styles=assign_styles(builtin_of),
        namesakes=frozenset(bearers.values()),
        longest={cost: float(runs[total].fillna(0).max()) for cost, total in TOTALS.items()},
    )


def _prefixed(group: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{group}.{key}": value for key, value in settings.items()}


def _ranks(labels: Sequence[Label]) -> dict[str, int]:
    return {str(label): rank for rank, label in enumerate(labels)}


def _variant_order(label: Label) -> tuple:
    return list(METHODS).index(label.name) if label.name in METHODS else len(METHODS), natural_order(label)


class _Records(dict[str, np.ndarray]):
    """Reads each run's artifact once, and only if a figure or table asks for it."""

    def __init__(self, stored: Mapping[str, StoredRun]) -> None:
        self._stored = stored

    def __missing__(self, run_id: str) -> np.ndarray:
        return self.setdefault(run_id, _read_records(self._stored[run_id]))


def _read_records(run: StoredRun) -> np.ndarray:
    trace = run.arrays(*COSTS, "error", "milestone")
    if not len(trace.get("error", ())):
        # Without a trace the run's end is all that is known, and it never understates a cost.
        end = np.array([[run.summary[key] for key in (*TOTALS.values(), "error")]], dtype=float)
        return end[np.isfinite(end).all(axis=1)]
    best = np.minimum.accumulate(np.where(np.isnan(trace["error"]), np.inf, trace["error"]))
    level = np.floor(RECORDS_PER_DECADE * np.log10(np.maximum(best, 1e-300)))
    keep = trace["milestone"] | (level < np.append(np.inf, level[:-1]))
    return np.column_stack([*(trace[cost] for cost in COSTS), best])[keep]
