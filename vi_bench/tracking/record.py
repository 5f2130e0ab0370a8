"""The stored format of a run: what goes into MLflow's params, metrics and tags, and how it comes back."""

import json
import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

FORMAT_VERSION = 1

# Tags of a run. FORMAT also marks the experiments that are ours.
FORMAT = "vi_bench.format"
CELL = "vi_bench.cell"
FINGERPRINT = "vi_bench.fingerprint"
FILES = "vi_bench.files"
RECORD = "vi_bench.record"
DEFAULTS = "vi_bench.algorithm_defaults"
PROVENANCE = "provenance."

# Tags of an experiment. The UI shows the first as its description.
QUESTION = "mlflow.note.content"
PLANNED = "vi_bench.planned"
LAUNCHED = "vi_bench.launched"

RUN_FILE = "run.json"
TRACE_FILE = "trace.npz"

LIMITS = ("tol", "rtol", "max_evals", "time_limit")
MEASURED = ("error", "gap", "residual", "tolerance", "time", "check_time")
COUNTED = (
    "n",
    "n_evals",
    "n_evals_to_tol",
    "n_check_evals",
    "n_iters",
    "projections",
    "linear_minimizations",
    "cuts",
    "newton_steps",
    "polytopes",
)

# MLflow takes 5,000 characters in any tag and 6,000 in a param. Longer values are whole in run.json.
MAX_TEXT = 4000
CUT = " [cut: see run.json]"


@dataclass(frozen=True)
class Row:
    """A run as MLflow holds it, with the last value of each metric."""

    run_id: str
    finished: bool
    started: int
    ended: int
    artifact_uri: str
    params: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """A finished run, ready to log. run.json holds exactly these fields."""

    id: str
    experiment: str
    name: str
    cell: str
    fingerprint: str
    started: int  # milliseconds since 1970, as is `ended`
    ended: int
    problem: str
    algorithm: str
    seed: int
    problem_settings: dict[str, Any]
    algorithm_settings: dict[str, Any]
    algorithm_defaults: dict[str, Any]
    limits: dict[str, Any]
    status: str
    message: str
    measure: str
    summary: dict[str, float]
    curves: dict[str, list[tuple[int, float]]]
    provenance: dict[str, str]
    traceback: str = ""
    files: dict[str, list[str]] = field(default_factory=dict)
    format: int = FORMAT_VERSION

    def to_json(self, indent: int | None = None) -> str:
        return json.dumps(vars(self), indent=indent)

    def row(self) -> Row:
        """What MLflow will hold once this record is logged."""
        params = {"problem": self.problem, "algorithm": self.algorithm, "seed": str(self.seed)}
        params |= {key: _encode(value) for key, value in self.limits.items()}
        params |= {f"problem.{key}": _encode(value) for key, value in self.problem_settings.items()}
        params |= {f"algorithm.{key}": _encode(value) for key, value in self.algorithm_settings.items()}
        tags = {
            "status": self.status,
            "message": self.message,
            "measure": self.measure,
            FORMAT: str(self.format),
            CELL: self.cell,
            FINGERPRINT: self.fingerprint,
            RECORD: self.id,
            DEFAULTS: json.dumps(self.algorithm_defaults),
        }
        tags |= {FILES: json.dumps(self.files)} if self.files else {}
        tags |= {PROVENANCE + key: value for key, value in self.provenance.items()}
        params, tags = ({key: fit(text) for key, text in texts.items()} for texts in (params, tags))
        return Row("", True, self.started, self.ended, "", params, dict(self.summary), tags)


def fit(text: str) -> str:
    """Text that MLflow accepts: valid Unicode of bounded length."""
    text = text.encode(errors="replace").decode()
    return text if len(text) <= MAX_TEXT else text[:MAX_TEXT] + CUT


def _encode(value: Any) -> str:
    # Plain words stay unquoted, so that the UI's filter params.`problem.set` = 'ball' works.
    return value if isinstance(value, str) and decode(value) == value else json.dumps(value)


def decode(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def restore_infinity(value: float) -> float:
    """MLflow's databases hold an infinite metric as the largest float."""
    return math.copysign(math.inf, value) if abs(value) >= sys.float_info.max else value


def newest_per_cell(rows: Iterable[Row]) -> dict[str, Row]:
    """The one run that counts for each cell: the last to finish."""
    newest = {}
    for row in sorted(rows, key=lambda row: (row.ended, row.tags.get(RECORD, ""))):
        if row.finished and CELL in row.tags:
            check_format(row.tags.get(FORMAT, ""))
            newest[row.tags[CELL]] = row
    return newest


def check_format(version: str) -> None:
    if version != str(FORMAT_VERSION):
        raise ValueError(
            f"The store holds runs in format {version or 'unknown'}, and this vi-bench reads format "
            f"{FORMAT_VERSION}. Upgrade vi-bench."
        )
