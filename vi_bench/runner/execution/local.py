"""execution=local: worker processes on this machine."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from pathlib import Path
from typing import Annotated

import loky

from vi_bench.core.settings import Range
from vi_bench.runner.cell import Cell
from vi_bench.runner.execution.sandbox import Sandbox, memory_share
from vi_bench.runner.outcome import Outcome


def run_locally(
    cells: Sequence[Cell],
    *,
    workers: Annotated[int, Range(1, 1024)] | None = None,
    memory_gb: Annotated[float, Range(0.5, 1e6)] | None = None,
) -> Iterator[tuple[Cell, Outcome]]:
    """Yield each cell with its outcome as it finishes."""
    workers = min(workers or loky.cpu_count(only_physical_cores=True), len(cells))
    memory, folder = memory_share(memory_gb, workers), Path.cwd()
    sandboxes = [Sandbox(memory) for _ in range(workers)]
    unclaimed, slot = list(sandboxes), threading.local()

    def claim() -> None:
        slot.sandbox = unclaimed.pop()

    def run(cell: Cell) -> tuple[Cell, Outcome]:
        return cell, slot.sandbox.run(cell, folder)

    waiting = iter(cells)
    running: set[Future[tuple[Cell, Outcome]]] = set()
    with ThreadPoolExecutor(workers, initializer=claim) as threads:
        try:
            while True:
                running |= {threads.submit(run, cell) for cell in islice(waiting, 2 * workers - len(running))}
                if not running:
                    return
                done, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in done)
        finally:
            for future in running:
                future.cancel()
            for sandbox in sandboxes:
                sandbox.close()
