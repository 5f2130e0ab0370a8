"""Hashes that say whether a stored run still stands for today's config, code and data."""

import hashlib
import json
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from vi_bench.runner.cell import Cell
from vi_bench.runner.outcome import Opened, Outcome
from vi_bench.runner.plugins import PACKAGE

# These parts of vi_bench cannot change a run's numbers, but for JOB, which seeds the run and calls solve.
BYSTANDERS = ("cli", "runner", "tracking", "reporting", "monotonicity")
JOB = "runner/execution/job.py"

# The fingerprint of a run that cannot be vouched for. It matches none, so the run is redone.
UNKNOWN = "unknown"
MAX_WRITTEN = 10

_file_digests: dict[Path, tuple[tuple[int, ...], str]] = {}


def digest(value: Any) -> str:
    """A hash of plain data that ignores the order of keys and the difference between 10 and 10.0."""
    return hashlib.sha256(json.dumps(_canonical(value), sort_keys=True).encode()).hexdigest()[:24]


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def file_digest(path: Path) -> str:
    try:
        status = path.stat()
        stamp = (status.st_mtime_ns, status.st_ctime_ns, status.st_size)
        if path not in _file_digests or _file_digests[path][0] != stamp:
            with path.open("rb") as file:
                if path.suffix == ".py":  # git may change the line ends on another machine
                    content = hashlib.sha256(file.read().replace(b"\r\n", b"\n"))
                else:
                    content = hashlib.file_digest(file, "sha256")
            _file_digests[path] = (stamp, content.hexdigest())
    except OSError:
        return "unreadable"
    return _file_digests[path][1]


def source_digest(without: Iterable[str] = BYSTANDERS) -> str:
    """A hash of vi_bench's own modules. Any part that is not named counts, and so does a new one."""
    names = (path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))
    kept = [name for name in names if name.partition("/")[0] not in without or name == JOB]
    return digest({name: file_digest(PACKAGE / name) for name in kept})


class Fingerprints:
    """The code and data behind each cell, as they were when the sweep began."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        self._began = time.time()
        self._source = source_digest()
        variants = {id(each): each for cell in cells for each in (cell.problem, cell.algorithm)}
        files = {file for each in variants.values() for file in each.files if file.counts}
        self._at_start = {path: file_digest(path) for path in (_path(file.path) for file in files)}
        self._known: dict[tuple[str, ...], str] = {}
        self._written: dict[Path, str] = {}

    def of(self, cell: Cell, opened: Opened) -> str:
        """What a run of this cell that opened those files must have, to stand."""
        key = (cell.problem.key, cell.algorithm.key, repr(opened))
        if key not in self._known:
            parts = [self._source, cell.problem.target, cell.algorithm.target, str(cell.problem.solution)]
            for name, path in sorted(_inputs(cell, opened).items()):
                parts.append(f"{name} {self._at_start.setdefault(path, file_digest(path))}")
            self._known[key] = digest(parts)
        return self._known[key]

    def to_remember(self, cell: Cell, opened: Opened) -> Opened:
        """Where the files that a run opened differ from those that its config and source name."""
        named = {_path(place) for file in cell.files if file.counts for place in (file.name, file.path)}
        read = {name for name in opened.read if _path(name) not in named}
        # What any run of the sweep writes, such as a log or a cache, is no input.
        self._written |= {_path(name): name for name in opened.written}
        outputs = {self._written[path] for path in {*named, *map(_path, read)} if path in self._written}
        written = outputs.union(opened.written[:MAX_WRITTEN])  # a new file may be among the named next time
        return Opened(tuple(sorted(read - written)), tuple(sorted(written)))

    def edited(self, cell: Cell, outcome: Outcome, opened: Opened) -> str | None:
        """An input that has changed since the sweep began, so that nobody knows what the run read."""
        if outcome.source not in (None, self._source):
            return "vi-bench's source"
        for name, path in _inputs(cell, opened).items():
            if path in self._at_start:
                if file_digest(path) != self._at_start[path]:
                    return name
            elif path.exists() and path.stat().st_ctime > self._began:
                return name
        return None


def _inputs(cell: Cell, opened: Opened) -> dict[str, Path]:
    written = set(map(_path, opened.written))
    named = [
        file for file in cell.files if file.counts and not {_path(file.name), _path(file.path)} & written
    ]
    return {file.name: _path(file.path) for file in named} | {name: _path(name) for name in opened.read}


def _path(name: str | Path) -> Path:
    return Path(os.path.realpath(name))
