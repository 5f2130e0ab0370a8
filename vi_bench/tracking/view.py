"""The saved view with which an experiment opens in the MLflow UI.

Left to itself the UI opens on its GenAI pages, cuts run names short, shows no status or result, and draws
errors on a linear axis.
"""

import json

KEY = "vi-bench"
TAG = f"mlflow.sharedViewState.{KEY}"
# The error's column is wide because the UI prints 16 digits before the exponent.
COLUMNS = {
    "attributes.`Run Name`": 460,
    "tags.`status`": 110,
    "metrics.`n_evals`": 90,
    "metrics.`error`": 190,
    "metrics.`time`": 90,
    "tags.`message`": 600,
}
CURVES = ("error", "gap", "residual", "distance")


def tag_value() -> str:
    section = {"uuid": "curves", "name": "Against F evaluations", "display": True, "isReordered": True}
    charts = [
        {"uuid": name, "type": "LINE", "metricSectionId": "curves", "metricKey": name, "lineSmoothness": 0}
        | {"xAxisKey": "step", "xAxisScaleType": "log", "yAxisKey": "metric", "scaleType": "log", "range": {}}
        for name in CURVES
    ]
    state = {
        "selectedColumns": list(COLUMNS)[1:],
        "columnOrder": list(COLUMNS),
        "columnWidths": COLUMNS,
        "compareRunSections": [section | {"columns": 1, "cardHeight": 420}],
        "compareRunCharts": charts,
    }
    return json.dumps({"name": KEY, "createdAt": 0, "state": json.dumps(state)})


def address(experiment_id: str) -> str:
    """What follows the server's address in a link to the experiment's runs."""
    return f"/#/experiments/{experiment_id}/runs?workflowType=machine_learning&viewStateShareKey={KEY}"
