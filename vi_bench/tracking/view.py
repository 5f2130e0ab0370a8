"""The saved view with which an experiment opens in the MLflow UI, and the colours of its runs.

Left to itself the UI opens on its GenAI pages, cuts run names short, shows no status or result, draws
errors on a linear axis, and picks colours at random, so that two curves often share one.
"""

import json
from collections import Counter
from collections.abc import Iterable, Mapping

KEY = "vi-bench"
TAG = f"mlflow.sharedViewState.{KEY}"
# On a screen of 1440 pixels, MLflow's side bar and assistant panel leave about 740 for these columns.
# The date cannot be hidden, only narrowed. The error is wide because the UI prints 16 digits.
FIXED_COLUMNS = {"attributes.`Run Name`": 335, "runDateAndNestInfo": 40}
COLUMNS = {
    "metrics.`error`": 195,
    "metrics.`n_evals`": 75,
    "tags.`status`": 100,
    "metrics.`n_iters`": 90,
    "metrics.`time`": 90,
    "tags.`message`": 600,
}
CURVES = ("error", "gap", "residual", "distance", "move")

NAME, COLOR = "mlflow.runName", "mlflow.runColor"
# Okabe and Ito's palette, then Paul Tol's.
PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#777777", "#332288"),
    *("#999933", "#AA4499", "#44AA99", "#CC3311", "#117733", "#DDCC77", "#EE3377", "#663333", "#99DDFF"),
)


class Colors:
    """A colour for each variant of an algorithm in an experiment, in order of arrival."""

    def __init__(self, tags_of_runs: Iterable[Mapping[str, str]]) -> None:
        self._given = {_variant(tags.get(NAME, "")): tags[COLOR] for tags in tags_of_runs if COLOR in tags}

    def of(self, run_name: str) -> str:
        variant = _variant(run_name)
        if variant not in self._given:
            self._given[variant] = min(PALETTE, key=Counter(self._given.values()).__getitem__)
        return self._given[variant]


def _variant(run_name: str) -> str:
    return run_name.partition(" | ")[0]


def tag_value() -> str:
    section = {"uuid": "curves", "name": "Against F evaluations", "display": True, "isReordered": True}
    charts = [
        {"uuid": name, "type": "LINE", "metricSectionId": "curves", "metricKey": name, "lineSmoothness": 0}
        | {"xAxisKey": "step", "xAxisScaleType": "log", "yAxisKey": "metric", "scaleType": "log", "range": {}}
        for name in CURVES
    ]
    state = {
        "selectedColumns": list(COLUMNS),
        "columnOrder": [*FIXED_COLUMNS, *COLUMNS],
        "columnWidths": FIXED_COLUMNS | COLUMNS,
        "compareRunSections": [section | {"columns": 1, "cardHeight": 420}],
        "compareRunCharts": charts,
    }
    return json.dumps({"name": KEY, "createdAt": 0, "state": json.dumps(state)})


def address(experiment_id: str) -> str:
    """What follows the server's address in a link to the experiment's runs."""
    return f"/#/experiments/{experiment_id}/runs?workflowType=machine_learning&viewStateShareKey={KEY}"
