"""vi-bench run"""

import argparse
import dataclasses
import shlex
import sys

import numpy as np

from vi_bench.cli import operands, results
from vi_bench.runner import launch
from vi_bench.runner.planning.sweep import plan
from vi_bench.runner.summary import closing_table
from vi_bench.tracking.backend import hide_passwords

SOME_ERRORS = 1


def run(arguments: argparse.Namespace) -> int:
    experiment, overrides = operands.split(arguments)
    sweep = plan(experiment, overrides)
    sweep = dataclasses.replace(sweep, store=arguments.store or sweep.store)
    work = launch.prepare(
        sweep, "all" if arguments.force else "failed" if arguments.retry_failed else "nothing"
    )
    logbook = work.logbook
    if arguments.dry_run:
        for cell, verdict in zip(sweep.cells, work.verdicts, strict=True):
            print(f"{cell.name}: {verdict}")
        print(f"\n{work.headline()}\nThis was a dry run: nothing has run.")
        return 0
    print(work.headline(), flush=True)
    unlogged = launch.run(work, arguments.words)
    print(f"\n{closing_table(sweep.cells, logbook.done)}\n", flush=True)
    if unlogged:
        print(f"vi-bench: {unlogged}", file=sys.stderr)
        return SOME_ERRORS
    if len(sweep.cells) == 1 and (point := logbook.arrays(sweep.cells[0].key, "best_x")):
        print(f"x = {np.array2string(point['best_x'], precision=8, threshold=30, prefix='x = ')}\n")
    statuses = [logbook.done[cell.key].tags["status"] for cell in sweep.cells]
    if any(
        verdict == launch.SKIPPED and status == "error"
        for verdict, status in zip(work.verdicts, statuses, strict=True)
    ):
        print("Some errors are from an earlier sweep. --retry-failed runs them again.")
    where = f" --store {shlex.quote(hide_passwords(sweep.store))}" if sweep.store else ""
    if experiment and not arguments.no_report:
        print(f"Report: {results.current_report(logbook, sweep.experiment)}")
    else:
        print(f"Report: vi-bench report {shlex.quote(sweep.experiment)}{where}")
    print(f"MLflow UI: vi-bench ui{where}")
    return SOME_ERRORS if "error" in statuses else 0
