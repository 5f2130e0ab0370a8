"""Where a store lives, and the few reads that everything else is built on."""

import hashlib
import logging
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from vi_bench.tracking.record import Row

if TYPE_CHECKING:
    from mlflow import MlflowClient

# MLflow's defaults send telemetry, fetch a model catalogue and wait four minutes for a dead server.
MLFLOW_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "60",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
}


@dataclass(frozen=True)
class Experiment:
    id: str
    tags: dict[str, str]


class Backend(ABC):
    """A SQLite file or a tracking server."""

    uri: str  # for MLflow
    location: str  # for people: holds no password
    folder: Path  # for reports, the lock and the outbox

    @cached_property
    def client(self) -> "MlflowClient":
        return connect(self.uri)

    @property
    @abstractmethod
    def outbox(self) -> Path:
        """The folder of the runs that have finished and are not logged yet."""

    @abstractmethod
    def create(self) -> None:
        """Make the store if it is not there. The caller holds the lock."""

    @abstractmethod
    def experiments(self) -> dict[str, Experiment]:
        """The experiments that are not deleted, by name."""

    @abstractmethod
    def rows(self, experiment_id: str, keys: Collection[str] | None = None) -> list[Row]:
        """The runs that are not deleted. Params, metrics and tags outside `keys` may be left out."""

    @abstractmethod
    def artifact_location(self, experiment: str) -> str | None:
        """Where a new experiment keeps its artifacts, unless MLflow chooses."""

    @abstractmethod
    def read_artifact(self, run_id: str, artifact_uri: str, name: str) -> bytes: ...

    def reader(self, row: Row) -> Callable[[str], bytes]:
        """Reads a run's artifact by name, and raises FileNotFoundError if it has none of that name."""
        return partial(self.read_artifact, row.run_id, row.artifact_uri)

    @abstractmethod
    def write_artifacts(self, run_id: str, artifact_uri: str, files: dict[str, bytes]) -> None: ...


def connect(uri: str) -> "MlflowClient":
    for name, value in MLFLOW_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    from mlflow import MlflowClient

    for noisy in ("alembic", "urllib3"):
        logging.getLogger(noisy).setLevel(logging.ERROR)
    return MlflowClient(uri, registry_uri=uri)


def hide_passwords(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def file_name(text: str) -> str:
    """A name that is safe on any file system, and that differs for different texts."""
    readable = re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:60]
    return f"{readable}-{hashlib.sha256(text.encode()).hexdigest()[:8]}".lstrip("-")


def first_line(error: BaseException) -> str:
    return hide_passwords(str(error).strip().partition("\n")[0][:300]) or type(error).__name__
