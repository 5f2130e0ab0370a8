"""Finished runs wait here until they are logged, so that a kill or a lost server loses none of them."""

import io
import json
import time
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from vi_bench.tracking.record import Record, check_format

STALE_SECONDS = 60


class Outbox:
    """One file for each run: its record as a line of JSON, then its trace.npz."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def put(self, record: Record, trace: bytes) -> Path:
        path = self.folder / f"{record.id}.run"
        draft = path.with_suffix(".part")
        draft.write_bytes(record.to_json().encode() + b"\n" + trace)
        return draft.replace(path)

    def paths(self) -> list[Path]:
        return sorted(self.folder.glob("*.run"))

    def records(self) -> Iterator[Record]:
        for path in self.paths():
            if found := self.read(path):
                yield found[0]

    def read(self, path: Path) -> tuple[Record, bytes] | None:
        """None if another sweep has logged the run meanwhile, or if a power cut truncated its file."""
        try:
            line, _, trace = path.read_bytes().partition(b"\n")
        except FileNotFoundError:
            return None
        if not zipfile.is_zipfile(io.BytesIO(trace)):
            return None
        fields = json.loads(line)
        check_format(str(fields["format"]))
        return Record(**fields), trace

    def remove_drafts(self) -> None:
        """Remove the files that a kill left half written, but none that another sweep is writing."""
        for draft in self.folder.glob("*.part"):
            with suppress(FileNotFoundError):
                if time.time() - draft.stat().st_mtime > STALE_SECONDS:
                    draft.unlink()
