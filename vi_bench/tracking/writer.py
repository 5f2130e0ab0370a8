"""Moving runs from the outbox into MLflow, each exactly once, whenever the process may be killed.

A run is created, filled, ended and then taken out of the outbox, all under a file lock. So whoever holds
the lock knows that a RUNNING run whose file is in the outbox was left by a kill, and that a finished run
whose file is still there must not be logged again.
"""

import time
from pathlib import Path

from filelock import FileLock

from vi_bench.tracking import record as tags
from vi_bench.tracking import view
from vi_bench.tracking.backend import Backend
from vi_bench.tracking.outbox import Outbox
from vi_bench.tracking.record import Record, Row

# Logging takes well under a second, so after this long no other machine is still at it.
ABANDONED_MILLISECONDS = 600_000
IDENTITY = (tags.FORMAT, tags.CELL, tags.RECORD)


def now() -> int:
    return time.time_ns() // 1_000_000


def untidy(rows: list[Row], waiting: set[str]) -> list[Row]:
    """Those of our runs that are superseded, or that a kill left unfinished."""
    current = {row.run_id for row in tags.newest_per_cell(rows).values()}
    accounted = waiting | {row.tags.get(tags.RECORD) for row in rows if row.finished}
    return [
        row
        for row in rows
        if tags.CELL in row.tags
        and row.run_id not in current
        and (row.tags[tags.RECORD] in accounted or now() - row.started > ABANDONED_MILLISECONDS)
    ]


class Writer:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._outbox = Outbox(backend.outbox)
        self._lock = FileLock(backend.outbox / "lock")
        self._experiment_ids: dict[str, str] = {}
        self._colors: dict[str, view.Colors] = {}

    def launch(self, experiment: str, labels: dict[str, str]) -> None:
        """Make sure that the store and the experiment exist, and tag the experiment."""
        with self._lock:
            self._backend.create()
            for key, value in labels.items():
                self._backend.client.set_experiment_tag(self._experiment_id(experiment), key, value)

    def log(self, path: Path) -> None:
        """Log a run that this process has just put in the outbox."""
        with self._lock:
            if found := self._outbox.read(path):
                self._log(*found)
                path.unlink()

    def settle(self, experiment: str) -> None:
        """Log all that waits in the outbox, then clear away unfinished and superseded runs."""
        with self._lock:
            self._outbox.remove_drafts()
            paths = self._outbox.paths()
            logged: dict[str, set[str]] = {}
            for path in paths:
                if found := self._outbox.read(path):
                    record, trace = found
                    if record.experiment not in logged:
                        rows = self._rows(record.experiment)
                        logged[record.experiment] = {
                            row.tags.get(tags.RECORD, "") for row in rows if row.finished
                        }
                    if record.id not in logged[record.experiment]:
                        self._log(record, trace)
                path.unlink()
            for name in {experiment, *logged}:
                for row in untidy(self._rows(name), {path.stem for path in paths}):
                    if not row.finished:
                        self._backend.client.set_terminated(row.run_id, "KILLED")
                    self._backend.client.delete_run(row.run_id)

    def _rows(self, experiment: str) -> list[Row]:
        return self._backend.rows(self._experiment_id(experiment), IDENTITY)

    def _log(self, record: Record, trace: bytes) -> None:
        from mlflow.entities import Metric, Param

        client, row = self._backend.client, record.row()
        experiment_id = self._experiment_id(record.experiment)
        color = {view.COLOR: self._color(experiment_id, record.name)}
        run = client.create_run(experiment_id, record.started, row.tags | color, record.name).info
        # Every curve ends in the result's value, which is the one that MLflow shows and sorts by.
        last = int(record.summary.get("n_evals", 0))
        metrics = [Metric(key, value, record.ended, last) for key, value in row.metrics.items()]
        for key, curve in record.curves.items():
            metrics += [Metric(key, value, record.ended, step) for step, value in curve if step < last]
        params = [Param(key, value) for key, value in row.params.items()]
        client.log_batch(run.run_id, metrics, params, synchronous=True)
        files = {tags.RUN_FILE: record.to_json(indent=1).encode(), tags.TRACE_FILE: trace}
        self._backend.write_artifacts(run.run_id, run.artifact_uri, files)
        client.set_terminated(run.run_id, "FAILED" if record.status == "error" else "FINISHED", record.ended)

    def _color(self, experiment_id: str, run_name: str) -> str:
        if experiment_id not in self._colors:
            rows = self._backend.rows(experiment_id, (view.NAME, view.COLOR))
            self._colors[experiment_id] = view.Colors(row.tags for row in rows)
        return self._colors[experiment_id].of(run_name)

    def _experiment_id(self, name: str) -> str:
        if name not in self._experiment_ids:
            self._experiment_ids[name] = self._find_or_create(name)
        return self._experiment_ids[name]

    def _find_or_create(self, name: str) -> str:
        from mlflow.exceptions import MlflowException

        client = self._backend.client
        ours = {tags.FORMAT: str(tags.FORMAT_VERSION), "mlflow.experimentKind": "custom_model_development"}
        ours[view.TAG] = view.tag_value()
        found = client.get_experiment_by_name(name)
        if found is not None and found.lifecycle_stage == "deleted":
            # An experiment deleted in the UI keeps its name. Free the name, and start afresh.
            client.restore_experiment(found.experiment_id)
            client.rename_experiment(found.experiment_id, f"{name} (deleted {found.experiment_id})")
            client.delete_experiment(found.experiment_id)
            found = None
        if found is None:
            try:
                return client.create_experiment(name, self._backend.artifact_location(name), ours)
            except MlflowException:
                found = client.get_experiment_by_name(name)  # another machine may have just made it
                if found is None:
                    raise
        for key in {tags.FORMAT, view.TAG} - found.tags.keys():
            client.set_experiment_tag(found.experiment_id, key, ours[key])
        return found.experiment_id
