"""Opening a store and reading its runs."""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import numpy as np

from vi_bench.core.errors import suggest
from vi_bench.tracking import record
from vi_bench.tracking.backend import Backend, Experiment, first_line, hide_passwords
from vi_bench.tracking.database import Database
from vi_bench.tracking.record import Row
from vi_bench.tracking.server import Server

DEFAULT_FOLDER = "results"
DATABASE_NAME = "mlflow.db"


@dataclass(frozen=True)
class StoredRun:
    """One finished run. A number that the run does not have, as after a crash, is NaN in `summary`."""

    run_id: str
    problem: str
    algorithm: str
    seed: int
    problem_settings: dict[str, Any]
    algorithm_settings: dict[str, Any]
    algorithm_defaults: dict[str, Any]
    limits: dict[str, Any]
    status: str
    message: str
    summary: dict[str, Any]
    provenance: dict[str, str]
    _read: Callable[[str], bytes] = field(repr=False, compare=False)

    def arrays(self, *names: str) -> dict[str, np.ndarray]:
        """Those of the named arrays that the run has, or all of them when none is named."""
        return load_arrays(self._read, self.run_id, names)


class Store:
    """Experiments and their runs. Use `open_store` to get one."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.location = backend.location
        self.reports_dir = backend.folder / "reports"

    def experiments(self) -> list[str]:
        """The names of the experiments, the last to be launched first."""
        found = self._experiments()
        return sorted(found, key=lambda name: -int(found[name].tags.get(record.LAUNCHED, 0)))

    def question(self, experiment: str) -> str:
        return self._experiment(experiment).tags.get(record.QUESTION, "")

    def planned(self, experiment: str) -> int | None:
        """How many runs the experiment holds once the sweep that was launched last has finished."""
        planned = self._experiment(experiment).tags.get(record.PLANNED)
        return None if planned is None else int(planned)

    def runs(self, experiment: str) -> list[StoredRun]:
        """The finished runs, one for each cell."""
        rows = record.newest_per_cell(self._backend.rows(self._experiment(experiment).id))
        runs = [self._decode(rows[cell]) for cell in sorted(rows)]
        return sorted(runs, key=lambda run: (run.problem, run.algorithm, run.seed))

    def _experiments(self) -> dict[str, Experiment]:
        return {
            name: each for name, each in self._backend.experiments().items() if record.FORMAT in each.tags
        }

    def _experiment(self, name: str) -> Experiment:
        found = self._experiments()
        if name not in found:
            listing = f"It has: {', '.join(sorted(found))}." if found else "It has no experiments yet."
            raise ValueError(
                f"The store at {self.location} has no experiment {name!r}.{suggest(name, found)} {listing}"
            )
        return found[name]

    def _decode(self, row: Row) -> StoredRun:
        read = partial(self._backend.read_artifact, row.run_id, row.artifact_uri)
        texts = [*row.params.values(), row.tags[record.DEFAULTS]]
        if any(text.endswith(record.CUT) for text in texts):
            whole = json.loads(read(record.RUN_FILE))
            settings = [
                whole[key] for key in ("problem_settings", "algorithm_settings", "algorithm_defaults")
            ]
        else:
            settings = [
                {key: record.decode(text) for key, text in _under("problem.", row.params).items()},
                {key: record.decode(text) for key, text in _under("algorithm.", row.params).items()},
                json.loads(row.tags[record.DEFAULTS]),
            ]
        summary: dict[str, Any] = {"measure": row.tags["measure"]}
        summary |= {key: row.metrics.get(key, math.nan) for key in record.MEASURED}
        summary |= {key: int(row.metrics[key]) if key in row.metrics else math.nan for key in record.COUNTED}
        return StoredRun(
            run_id=row.run_id,
            problem=row.params["problem"],
            algorithm=row.params["algorithm"],
            seed=int(row.params["seed"]),
            problem_settings=settings[0],
            algorithm_settings=settings[1],
            algorithm_defaults=settings[2],
            limits={key: record.decode(row.params[key]) for key in record.LIMITS},
            status=row.tags["status"],
            message=row.tags.get("message", ""),
            summary=summary,
            provenance=_under(record.PROVENANCE, row.tags) | {"fingerprint": row.tags[record.FINGERPRINT]},
            _read=read,
        )


def open_store(location: str | os.PathLike[str] | None = None, create: bool = False) -> Store:
    """Open the store at `location`, or else at MLFLOW_TRACKING_URI, or else in ./results.

    A location is a folder, a .db file, a sqlite:/// address or the http(s) address of an MLflow server.
    A store that is not there is an error, unless `create` is set: then it opens empty, and the first run
    makes its files.
    """
    return Store(open_backend(location, create))


def open_backend(location: str | os.PathLike[str] | None, create: bool) -> Backend:
    text = os.fspath(location or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_FOLDER).strip()
    if text.startswith(("http://", "https://")):
        server = Server(text, Path(DEFAULT_FOLDER).resolve())
        server.ping()
        return server
    database = Database(_database_path(text).expanduser().resolve())
    if database.exists():
        database.follow_move()
    elif not create:
        raise ValueError(
            f"There is no store at {database.location}, and so no experiments yet. "
            "Start one, for example with: vi-bench run quickstart"
        )
    return database


def load_arrays(read: Callable[[str], bytes], run_id: str, names: tuple[str, ...]) -> dict[str, np.ndarray]:
    try:
        with np.load(io.BytesIO(read(record.TRACE_FILE)), allow_pickle=False) as arrays:
            return {name: arrays[name] for name in names or arrays.files if name in arrays.files}
    except (OSError, EOFError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(
            f"The trace of run {run_id} cannot be read ({first_line(error)}). Restore the store's "
            "artifacts folder, or run the sweep again with --force."
        ) from None


def _database_path(text: str) -> Path:
    if text.startswith("sqlite:///") and ":memory:" not in text:
        return Path(unquote(text.removeprefix("sqlite:///").partition("?")[0]))
    if text.startswith("file:"):
        text = url2pathname(urlsplit(text).path)
    elif "://" in text or text == "databricks" or text.rpartition(":")[2].isdigit() and ":" in text:
        raise ValueError(
            f"{hide_passwords(text)} is not a store that vi-bench can use. Name a folder, a sqlite:/// "
            "database, or an MLflow server as http://HOST:PORT."
        )
    path = Path(text)
    is_database = path.suffix in (".db", ".sqlite", ".sqlite3") or path.is_file()
    return path if is_database else path / DATABASE_NAME


def _under(prefix: str, values: dict[str, str]) -> dict[str, str]:
    return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}
