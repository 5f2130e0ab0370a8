"""A sweep's view of the store: what is done already, and a place to hand in what finishes."""

import queue
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from vi_bench.tracking import record as tags
from vi_bench.tracking.backend import first_line
from vi_bench.tracking.outbox import Outbox
from vi_bench.tracking.record import Record, Row
from vi_bench.tracking.store import Store, open_backend
from vi_bench.tracking.stored import load_arrays
from vi_bench.tracking.writer import IDENTITY, Writer, now, untidy

# All that resuming and the closing table need of a run. The rest is not kept in memory.
BRIEF = (*IDENTITY, tags.FINGERPRINT, tags.FILES, "status", "message", "error", "n_evals_to_tol", "time")
BACKLOG = 32


class Logbook:
    """Logs in a thread of its own, so that runs start while MLflow is still loading."""

    def __init__(self, location: str | None, experiment: str) -> None:
        self._backend = open_backend(location, create=True)
        self._experiment = experiment
        self._outbox = Outbox(self._backend.outbox)
        self._queue: queue.Queue[Path | None] = queue.Queue(BACKLOG)
        self._thread: threading.Thread | None = None
        self._failure: str | None = None
        self.store = Store(self._backend)

        # The outbox comes first: a run that another sweep logs meanwhile is then seen twice, not missed.
        waiting = [_brief(each.row()) for each in self._outbox.records() if each.experiment == experiment]
        self._labels, rows = self._read()
        self.done: dict[str, Row] = tags.newest_per_cell([*rows, *waiting])
        self._settled = not self._outbox.paths() and not untidy(rows, set())

    def open(self, question: str, planned: int, adding: bool, warn: Callable[[str], None]) -> None:
        """Start logging, unless the store needs no change."""
        question = tags.fit(question)
        labels = {tags.QUESTION: question} if question and question != self._labels.get(tags.QUESTION) else {}
        if adding or labels or not self._settled:
            labels |= {tags.PLANNED: str(planned), tags.LAUNCHED: str(now())}
            self._outbox.folder.mkdir(parents=True, exist_ok=True)
            self._thread = threading.Thread(target=self._work, args=(labels, warn), daemon=True)
            self._thread.start()

    def add(self, record: Record, trace: bytes) -> None:
        """Once this returns, the run survives a kill."""
        path = self._outbox.put(record, trace)
        self.done[record.cell] = _brief(record.row())
        self._queue.put(path)

    def close(self, seconds: float | None = None) -> str | None:
        """Wait for the logging to end, and return the reason if it failed."""
        if self._thread is not None:
            try:
                self._queue.put(None, timeout=seconds)
            except queue.Full:
                return None
            self._thread.join(seconds)
        return self._failure

    def arrays(self, cell: str, *names: str) -> dict[str, np.ndarray]:
        row = tags.newest_per_cell(self._read()[1])[cell]
        read = partial(self._backend.read_artifact, row.run_id, row.artifact_uri)
        return load_arrays(read, row.run_id, names)

    def table(self, cell: str) -> bytes | None:
        return None

    def state(self) -> str:
        return " ".join(sorted(row.tags[tags.RECORD] for row in self.done.values()))

    def _read(self) -> tuple[dict[str, str], list[Row]]:
        found = self._backend.experiments().get(self._experiment)
        return (found.tags, self._backend.rows(found.id, BRIEF)) if found else ({}, [])

    def _work(self, labels: dict[str, str], warn: Callable[[str], None]) -> None:
        paths = iter(self._queue.get, None)
        # Whatever stops the store (a lost server, a full disk), the sweep goes on into the outbox.
        try:
            writer = Writer(self._backend)
            writer.launch(self._experiment, labels)
            writer.settle(self._experiment)
            for path in paths:
                writer.log(path)
        except Exception as error:
            warn(f"Cannot log to {self.store.location}: {first_line(error)}\nThe sweep goes on.")
            for _ in paths:
                pass
        try:
            writer = Writer(self._backend)
            writer.launch(self._experiment, labels)
            writer.settle(self._experiment)
        except Exception as error:
            self._failure = (
                f"Cannot log to {self.store.location}: {first_line(error)}\n"
                f"{len(self._outbox.paths())} finished runs are kept in {self._outbox.folder}. "
                "Run the same command again to log them."
            )


def _brief(row: Row) -> Row:
    metrics = {key: row.metrics[key] for key in BRIEF if key in row.metrics}
    texts = {key: row.tags[key] for key in BRIEF if key in row.tags}
    return Row(row.run_id, row.finished, row.started, row.ended, row.artifact_uri, {}, metrics, texts)
