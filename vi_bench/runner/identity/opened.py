"""Watching which of the user's files a run opens, which no reading of its source could tell for sure."""

import importlib.util
import json
import os
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from vi_bench.runner.modules import in_target_folder
from vi_bench.runner.outcome import Opened
from vi_bench.runner.plugins import is_installed

WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
# Where libraries look up their settings and caches.
SYSTEM_FOLDERS = tuple(
    os.path.expanduser(f"{folder}/")  # noqa: PTH111
    for folder in ("/proc", "/sys", "/etc", "/usr/share", "/usr/lib", "/System", "~/.cache", "~/.config")
)


class Watcher:
    """Make only one in a process: an audit hook cannot be removed."""

    def __init__(self) -> None:
        self._log: IO[str] | None = None
        self._lasting: set[tuple[str, bool]] = set()
        sys.addaudithook(self._audit)

    @contextmanager
    def watch(self, folder: Path, log: Path, named: Collection[Path]) -> Iterator[None]:
        """Each file is noted in `log` at once, so that the list outlives a crash.

        `named` are the files that the run is known to depend on.
        """
        self._named = named
        self._folder, self._began = folder.resolve(), time.time()
        self._scratch, self._called_program = log.parent, False
        self._seen: set[tuple[str, bool]] = set()
        with log.open("w") as self._log:
            self._log.writelines(f"{json.dumps(note)}\n" for note in self._lasting)
            self._log.flush()
            try:
                yield
            finally:
                self._log = None

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("subprocess.Popen", "os.system"):
            self._called_program = True
        if event != "open" or self._log is None or isinstance(arguments[0], int):
            return
        with suppress(OSError, ValueError, TypeError):  # an exception here would fail the user's open()
            use = (os.fsdecode(arguments[0]), bool(arguments[2] & WRITING))
            if use not in self._seen:
                self._seen.add(use)
                if note := self._note(*use):
                    print(json.dumps(note), file=self._log, flush=True)
                    if self._stays_loaded(*note):
                        self._lasting.add(note)

    def _stays_loaded(self, name: str, writing: bool) -> bool:
        """A package outside the working folder is loaded once, and later runs use its files unseen."""
        path, roots = self._folder / name, (Path(entry).resolve() for entry in sys.path)
        if writing or path.resolve() in self._named or not path.is_file():
            return False
        if path.suffix == ".py" and not path.is_relative_to(self._folder):
            return True
        return any(root in path.parents for root in roots if not self._folder.is_relative_to(root))

    def _note(self, name: str, writing: bool) -> tuple[str, bool] | None:
        if "__pycache__" in name:
            name = importlib.util.source_from_cache(name)
        path = Path(os.path.normpath(Path(name).absolute()))
        inside = path.is_relative_to(self._folder)
        if is_installed(path) or path.parent == self._scratch:
            return None
        if in_target_folder(path):
            return None
        if not inside and str(path).startswith(SYSTEM_FOLDERS):
            return None
        if path.is_file():
            # A program that the run has called writes unseen, but leaves a date.
            writing |= self._called_program and self._began <= path.stat().st_mtime <= time.time()
        elif not (inside or writing) or path.exists():
            return None
        return (path.relative_to(self._folder) if inside else path).as_posix(), writing


def read_log(log: Path) -> Opened:
    notes = []
    with suppress(OSError, ValueError):
        for line in log.read_text().splitlines():
            notes.append(json.loads(line))
    written = {name for name, writing in notes if writing}
    return Opened(tuple(sorted({name for name, _ in notes} - written)), tuple(sorted(written)))
