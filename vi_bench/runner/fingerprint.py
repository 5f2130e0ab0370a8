"""Hashes that say whether a stored run still stands for today's config, code and data."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from vi_bench.runner.cell import Cell, Dependency, Variant
from vi_bench.runner.plugins import PACKAGE

# These parts of vi_bench cannot change a run's numbers.
HARNESS = ("cli", "__main__", "runner", "tracking", "reporting")

# The fingerprint of a run whose files changed while the sweep was going. It matches none, so it is redone.
EDITED = "edited during the sweep"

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


def source_files(without: Iterable[str] = ()) -> tuple[Dependency, ...]:
    """vi_bench's own modules, but for those in the named top-level parts."""
    names = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))
    kept = [name for name in names if name.parts[0].removesuffix(".py") not in without]
    return tuple(Dependency(name.as_posix(), PACKAGE / name) for name in kept)


def files_digest(files: Iterable[Dependency]) -> str:
    lines = "".join(f"{file.name} {file_digest(file.path)}\n" for file in files)
    return hashlib.sha256(lines.encode(errors="replace")).hexdigest()[:24]


class Fingerprints:
    """The code and data behind each cell, as they were when the sweep began."""

    def __init__(self) -> None:
        self._core_files = source_files(without=HARNESS)
        self._core = files_digest(self._core_files)
        self._known: dict[str, str] = {}
        self._edited = False

    def of(self, cell: Cell) -> str:
        text = self._core + self._variant(cell.problem) + self._variant(cell.algorithm)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    def after_run(self, cell: Cell) -> str:
        """The fingerprint to store. If a file was edited, nobody knows which version the worker read."""
        self._edited = self._edited or files_digest(self._core_files) != self._core
        same = all(_hash(each) == self._variant(each) for each in (cell.problem, cell.algorithm))
        return self.of(cell) if same and not self._edited else EDITED

    def _variant(self, variant: Variant) -> str:
        key = variant.target + variant.key
        if key not in self._known:
            self._known[key] = _hash(variant)
        return self._known[key]


def _hash(variant: Variant) -> str:
    return f"{variant.target} {variant.solution} {files_digest(variant.files)}\n"
