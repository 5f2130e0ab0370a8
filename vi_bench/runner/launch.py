"""Running a sweep: decide what is missing, run it, and hand each result to the store."""

import json
import sys
import uuid
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from typing import Literal

from tqdm import tqdm

from vi_bench.runner.cell import Cell
from vi_bench.runner.identity import provenance
from vi_bench.runner.identity.fingerprint import UNKNOWN, Fingerprints
from vi_bench.runner.outcome import Opened, Outcome
from vi_bench.runner.planning.sweep import Sweep
from vi_bench.tracking.logbook import Logbook
from vi_bench.tracking.record import FILES, FINGERPRINT, MAX_TEXT, Record, Row
from vi_bench.tracking.writer import now

Redo = Literal["nothing", "failed", "all"]

SKIPPED = "skipped (already done)"
RESTORED = "restored (done before with this code)"
REUSED = (SKIPPED, RESTORED)
NEW = "new"
CHANGED = "redone (code or data changed)"
RETRIED = "redone (not solved)"
FORCED = "redone (forced)"

FLUSH_SECONDS = 5


@dataclass(frozen=True)
class Launch:
    """A sweep set against what its store holds."""

    sweep: Sweep
    logbook: Logbook
    fingerprints: Fingerprints
    verdicts: list[str]  # one for each cell

    @property
    def missing(self) -> list[Cell]:
        return [
            cell for cell, verdict in zip(self.sweep.cells, self.verdicts, strict=True) if verdict != SKIPPED
        ]

    def headline(self) -> str:
        counts, total = Counter(self.verdicts), len(self.verdicts)
        parts = [
            f"{counts[each]:,} {each}" for each in (SKIPPED, NEW, CHANGED, RETRIED, FORCED) if counts[each]
        ]
        return f"{self.sweep.experiment}: {total:,} run{'s' * (total != 1)}, {', '.join(parts)}."


def prepare(sweep: Sweep, redo: Redo) -> Launch:
    """Read the store, and change nothing."""
    fingerprints = Fingerprints(sweep.cells)
    logbook = Logbook(sweep.store, sweep.experiment)
    verdicts = [_verdict(cell, logbook.done.get(cell.key), fingerprints, redo) for cell in sweep.cells]
    return Launch(sweep, logbook, fingerprints, verdicts)


def _verdict(cell: Cell, stored: Row | None, fingerprints: Fingerprints, redo: Redo) -> str:
    if stored is None:
        return NEW
    opened = Opened(**json.loads(stored.tags.get(FILES, "{}")))
    if stored.tags[FINGERPRINT] != fingerprints.of(cell, opened):
        return CHANGED
    if redo == "all":
        return FORCED
    return RETRIED if redo == "failed" and stored.tags["status"] != "solved" else SKIPPED


def run(launch: Launch, arguments: list[str], progress: bool = True) -> str | None:
    """Run the missing cells. If some results could not be logged, return what to tell the user."""
    sweep, logbook, cells = launch.sweep, launch.logbook, launch.missing
    planned = len(logbook.done.keys() | {cell.key for cell in sweep.cells})
    logbook.open(sweep.question, planned, bool(cells), _warn)
    try:
        if cells:
            _execute(launch, cells, provenance.of_launch(arguments))
    except KeyboardInterrupt:
        logbook.close(FLUSH_SECONDS)  # what is left stays in the outbox for the next run
        raise
    except Exception:
        logbook.close()
        raise
    return logbook.close()


def _execute(launch: Launch, cells: list[Cell], origin: dict[str, str]) -> None:
    statuses: Counter[str] = Counter()
    warned: set[str] = set()
    # In a log file each redraw is a line, so there it comes rarely.
    interval = 0.2 if sys.stderr.isatty() else 30
    bar = tqdm(total=len(cells), unit="run", mininterval=interval, smoothing=0, disable=len(cells) == 1)
    with bar, closing(launch.sweep.execute(cells)) as outcomes:
        for cell, outcome in outcomes:
            fingerprint, opened, doubt = _identify(launch.fingerprints, cell, outcome)
            launch.logbook.add(_record(launch, cell, outcome, origin, fingerprint, opened), outcome.trace)
            if doubt and doubt not in warned:
                warned.add(doubt)
                _warn(doubt)
            statuses[outcome.status] += 1
            bar.set_postfix_str(
                ", ".join(f"{count} {name}" for name, count in statuses.items()), refresh=False
            )
            bar.update()


def _warn(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def _identify(fingerprints: Fingerprints, cell: Cell, outcome: Outcome) -> tuple[str, Opened, str | None]:
    """The fingerprint and the files to store with a run, and a warning if it will have to be redone."""
    opened = fingerprints.to_remember(cell, outcome.opened)
    if len(json.dumps(opened._asdict())) > MAX_TEXT:
        doubt = "A run opened too many files to remember. To resume it, list them under 'files' in its YAML."
        return UNKNOWN, Opened(), doubt
    if name := fingerprints.edited(cell, outcome, opened):
        return UNKNOWN, opened, f"{name} changed during the sweep. The runs that use it are redone next time."
    return fingerprints.of(cell, opened), opened, None


def _record(
    launch: Launch, cell: Cell, outcome: Outcome, origin: dict[str, str], fingerprint: str, opened: Opened
) -> Record:
    # The newest run of a cell is the one that counts, even if the last was made by a clock that ran ahead.
    earlier = launch.logbook.done.get(cell.key)
    ended = max(now(), earlier.ended + 1 if earlier else 0)
    return Record(
        id=uuid.uuid4().hex,
        experiment=launch.sweep.experiment,
        name=cell.name.encode(errors="replace").decode()[:250],
        cell=cell.key,
        fingerprint=fingerprint,
        started=ended - round(1000 * outcome.seconds),
        ended=ended,
        problem=cell.problem.name,
        algorithm=cell.algorithm.name,
        seed=cell.seed,
        problem_settings=cell.problem.settings,
        algorithm_settings=cell.algorithm.settings,
        algorithm_defaults=cell.algorithm.defaults,
        limits=cell.limits,
        status=outcome.status,
        message=outcome.message,
        measure=outcome.measure,
        summary=outcome.summary,
        curves=outcome.curves,
        provenance=outcome.provenance | origin,
        traceback=outcome.traceback,
        files={use: list(names) for use, names in opened._asdict().items() if names},
    )
