"""A store in a SQLite file, with its artifacts beside it.

Writes go through MLflow. Reads are plain SQL, which spares a resumed sweep the seconds that MLflow takes to
import, and a report the seconds that it takes to search. A test checks these reads against MLflow's own.
"""

import math
import sqlite3
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePosixPath
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

from vi_bench.tracking.backend import Backend, Experiment, connect, file_name
from vi_bench.tracking.record import FORMAT, Row, restore_infinity

BUSY_SECONDS = 60
ARTIFACTS = "artifacts"


class Database(Backend):
    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = path.parent
        self.location = str(path)
        self.uri = _uri(path)

    @property
    def outbox(self) -> Path:
        return self.folder / "outbox" / self.path.name

    def exists(self) -> bool:
        return self.path.is_file() and self.path.stat().st_size > 0

    def create(self) -> None:
        if self.exists():
            return
        # MLflow builds its tables in many steps, and cannot finish a database that a kill left half built.
        for abandoned in self.folder.glob(f".{self.path.name}.new-*"):
            abandoned.unlink()
        draft = self.folder / f".{self.path.name}.new-{uuid.uuid4().hex}"
        connect(_uri(draft)).search_experiments(max_results=1)
        with closing(sqlite3.connect(draft)) as database, database:
            # MLflow's own first experiment points at ./mlruns, and would stand empty in the UI.
            database.execute(
                "UPDATE experiments SET artifact_location = ?, lifecycle_stage = 'deleted'",
                [self.artifact_location("Default")],
            )
        draft.replace(self.path)

    def experiments(self) -> dict[str, Experiment]:
        if not self.exists():
            return {}
        query = "SELECT name, experiment_id FROM experiments WHERE lifecycle_stage = 'active'"
        tags = "SELECT key, value FROM experiment_tags WHERE experiment_id = ?"
        with self._transaction() as database:
            return {
                name: Experiment(str(number), dict(database.execute(tags, [number])))
                for name, number in database.execute(query).fetchall()
            }

    def rows(self, experiment_id: str, keys: Collection[str] | None = None) -> list[Row]:
        live = "WHERE experiment_id = ? AND lifecycle_stage = 'active'"
        chosen = "" if keys is None else f" AND key IN ({', '.join('?' * len(keys))})"
        joined = f"JOIN runs USING (run_uuid) {live}{chosen}"
        arguments = [experiment_id, *(keys or ())]
        with self._transaction() as database:
            query = f"SELECT run_uuid, status, start_time, end_time, artifact_uri FROM runs {live}"
            rows = {
                run: Row(run, status in ("FINISHED", "FAILED"), started or 0, ended or 0, uri)
                for run, status, started, ended, uri in database.execute(query, [experiment_id])
            }
            for table in ("params", "tags"):
                query = f"SELECT run_uuid, key, value FROM {table} {joined}"
                for run, key, value in database.execute(query, arguments):
                    getattr(rows[run], table)[sys.intern(key)] = sys.intern(value or "")
            query = f"SELECT run_uuid, key, value, is_nan FROM latest_metrics {joined}"
            for run, key, value, is_nan in database.execute(query, arguments):
                rows[run].metrics[sys.intern(key)] = math.nan if is_nan else restore_infinity(value)
        return list(rows.values())

    def artifact_location(self, experiment: str) -> str:
        return (self.folder / ARTIFACTS / file_name(experiment)).as_uri()

    def read_artifact(self, run_id: str, artifact_uri: str, name: str) -> bytes:
        # Look beside the database first: a read-only copy of a store cannot have its paths repaired.
        beside = self.folder.joinpath(ARTIFACTS, *PurePosixPath(artifact_uri).parts[-3:], name)
        return (beside if beside.exists() else _path(artifact_uri) / name).read_bytes()

    def write_artifacts(self, run_id: str, artifact_uri: str, files: dict[str, bytes]) -> None:
        folder = _path(artifact_uri)
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)

    def follow_move(self) -> None:
        """Point MLflow's absolute artifact paths at the folder that the store is in now."""
        query = "SELECT experiment_id, artifact_location FROM experiments JOIN experiment_tags USING"
        with self._transaction() as database:
            locations = database.execute(f"{query} (experiment_id) WHERE key = ?", [FORMAT]).fetchall()
        for number, old in locations:
            parts = PurePosixPath(old).parts
            new = (self.folder / ARTIFACTS / parts[-1]).as_uri()
            if old == new or parts[0] != "file:" or parts[-2] != ARTIFACTS:
                continue
            # A store that cannot be written is still read, through read_artifact.
            with suppress(ValueError), self._transaction(write=True) as database:
                database.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", [new, number]
                )
                if _path(new).is_dir():  # else the database came alone, and old runs keep their old folder
                    database.execute(
                        "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                        "WHERE experiment_id = ?",
                        [new, number],
                    )

    @contextmanager
    def _transaction(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        # Not mode=ro: after a kill, even a reader has to roll the journal back.
        address = f"{self.path.as_uri()}?mode=rw"
        try:
            with closing(sqlite3.connect(address, uri=True, timeout=BUSY_SECONDS)) as database, database:
                database.execute(f"PRAGMA query_only = {not write}")
                database.execute("BEGIN")
                yield database
        except sqlite3.DatabaseError as error:
            raise ValueError(f"{self.path} cannot be read as an MLflow database: {error}.") from None


def _uri(path: Path) -> str:
    return "sqlite:///" + "".join(quote(letter) if letter in "%?" else letter for letter in path.as_posix())


def _path(uri: str) -> Path:
    if uri.startswith("file:"):
        return Path(url2pathname(urlsplit(uri).path))
    if Path(uri).is_absolute():
        return Path(uri)
    raise ValueError(f"The artifacts at {uri} belong to a tracking server. Name that server as the store.")
