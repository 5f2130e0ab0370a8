"""Finished runs as rows of MLflow's tables.

MLflow's client takes four transactions for a run, and most of a quick run's time. One transaction takes a
whole batch. It is used only while the tables have exactly these columns, and a test compares the two ways.
"""

import math
import sqlite3
import sys

from vi_bench.tracking.backend import Entry
from vi_bench.tracking.view import NAME

COLUMNS = {
    "runs": (
        *("run_uuid", "name", "status", "start_time", "end_time", "artifact_uri", "experiment_id"),
        *("lifecycle_stage", "deleted_time", "user_id"),
        *("source_type", "source_name", "source_version", "entry_point_name"),
    ),
    "params": ("run_uuid", "key", "value"),
    "tags": ("run_uuid", "key", "value"),
    "experiment_tags": ("experiment_id", "key", "value"),
    "metrics": ("run_uuid", "key", "timestamp", "step", "value", "is_nan"),
    "latest_metrics": ("run_uuid", "key", "timestamp", "step", "value", "is_nan"),
}
# What MLflow puts in the columns of `runs` from lifecycle_stage on.
UNUSED = ("active", None, "unknown", "UNKNOWN", "", "", "")


def fits(database: sqlite3.Connection) -> bool:
    return all(
        {column[1] for column in database.execute(f"PRAGMA table_info({table})")} == set(names)
        for table, names in COLUMNS.items()
    )


def insert(database: sqlite3.Connection, experiment_id: str, artifact_uri: str, entry: Entry) -> None:
    """The run takes its record's id, so logging it a second time adds nothing."""
    record, row = entry.record, entry.row
    points = [(key, record.ended, step, *_number(value)) for key, value, step in record.points()]
    tables: dict[str, list[tuple]] = {
        "runs": [
            (entry.name, entry.status, record.started, record.ended, artifact_uri, experiment_id, *UNUSED)
        ],
        "params": list(row.params.items()),
        "tags": list((row.tags | {NAME: entry.name}).items()),
        "metrics": points,
        "latest_metrics": list({point[0]: point for point in points}.values()),
    }
    for table, rows in tables.items():
        names = COLUMNS[table]
        query = f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
        database.executemany(f"{query} ON CONFLICT DO NOTHING", [(record.id, *each) for each in rows])


def tag_experiment(database: sqlite3.Connection, experiment_id: str, tags: dict[str, str]) -> None:
    query = "INSERT OR REPLACE INTO experiment_tags (experiment_id, key, value) VALUES (?, ?, ?)"
    database.executemany(query, [(experiment_id, *each) for each in tags.items()])


def _number(value: float) -> tuple[float, bool]:
    """A metric as MLflow's databases hold it: a finite value, and whether it is NaN."""
    if math.isnan(value):
        return 0.0, True
    return max(-sys.float_info.max, min(value, sys.float_info.max)), False
