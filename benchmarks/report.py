"""Time `vi-bench report` on a store of 10,000 runs or more.

Usage: python benchmarks/report.py [FOLDER]

One seed of eight algorithms is really run on 40 cases. Those runs are then copied under new seeds, rows and
artifacts alike, which takes seconds where running them would take an hour. A FOLDER is kept for next time.
"""

import math
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from vi_bench.tracking import open_store, record

RUNS = 10_000
COMMAND = [sys.executable, "-m", "vi_bench.cli"]
SWEEP = [
    "problem=strongly_monotone,pseudomonotone_plus",
    "problem.set=box,ball",
    "problem.n=2,3,5,7,10",
    "problem.condition=4,100",
    "algorithm=zeng2,accpm,accpm_secant,extragradient,tseng,popov,golden_ratio,newton",
    "max_evals=2000",
    "execution.workers=1",
]


def copy_runs(store: Path) -> None:
    with closing(sqlite3.connect(store / "mlflow.db")) as database, database:
        originals = database.execute("SELECT run_uuid, artifact_uri FROM runs").fetchall()
        tables = ("runs", "params", "tags", "metrics", "latest_metrics")
        for table in tables:
            database.execute(f"CREATE TEMP TABLE new_{table} AS SELECT * FROM {table}")
        for seed in range(1, math.ceil(RUNS / len(originals))):
            prefix = f"{seed:04x}"
            renamed = f"'{prefix}' || substr(run_uuid, 5)"
            database.execute(f"UPDATE new_runs SET artifact_uri = replace(artifact_uri, run_uuid, {renamed})")
            database.execute("UPDATE new_params SET value = ? WHERE key = 'seed'", [str(seed)])
            database.execute(f"UPDATE new_tags SET value = {renamed} WHERE key = ?", [record.CELL])
            for table in tables:
                database.execute(f"UPDATE new_{table} SET run_uuid = {renamed}")
                database.execute(f"INSERT INTO {table} SELECT * FROM new_{table}")
            for run_id, uri in originals:
                folder = Path(url2pathname(urlsplit(uri).path)).parent
                shutil.copytree(folder, folder.with_name(prefix + run_id[4:]))


def main(folder: Path) -> None:
    location = folder / "results"
    if not location.exists():
        subprocess.run([*COMMAND, "run", "-m", *SWEEP, "--store", location], check=True, stdout=sys.stderr)
        copy_runs(location)
    store = open_store(location)
    (experiment,) = store.experiments()
    runs = len(store.runs(experiment))
    megabytes = sum(trace.stat().st_size for trace in location.rglob(record.TRACE_FILE)) / 1e6

    start = time.perf_counter()
    child = subprocess.Popen(
        [*COMMAND, "report", experiment, "--store", location, "--out", folder / "report"]
    )
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit("The report failed.")
    figures, cpu = len(list(folder.rglob("*.pdf"))), usage.ru_utime + usage.ru_stime
    peak = usage.ru_maxrss / 1e3
    print("| runs | traces (MB) | figures | time (s) | CPU (s) | peak memory (MB) |\n" + "|--:" * 6 + "|")
    print(f"| {runs:,} | {megabytes:.0f} | {figures} | {seconds:.0f} | {cpu:.0f} | {peak:.0f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve())
