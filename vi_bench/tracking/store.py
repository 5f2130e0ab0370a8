"""Opening a store and reading its runs."""

import os
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from vi_bench.core.errors import suggest
from vi_bench.tracking import record
from vi_bench.tracking.backend import Backend, Experiment, hide_passwords
from vi_bench.tracking.database import Database
from vi_bench.tracking.server import Server
from vi_bench.tracking.stored import StoredRun, decode

DEFAULT_FOLDER = "results"
DATABASE_NAME = "mlflow.db"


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
        runs = [decode(rows[cell], self._backend.reader(rows[cell])) for cell in sorted(rows)]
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
