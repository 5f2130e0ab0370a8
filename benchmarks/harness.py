"""Measure what the sweep harness costs: python benchmarks/harness.py [NAME ...] [--scale 0.1]

Each benchmark runs the real command in a temporary folder, prints its figures, and says whether they meet
the target. The targets are for full size on an idle machine with at least two cores.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

import psutil
from verdicts import Finding, show

from vi_bench.runner.planning.axes import MAX_RUNS
from vi_bench.tracking.database import Database

COMMAND = [sys.executable, "-m", "vi_bench.cli"]
PLUGINS = """
import pathlib, time
import numpy as np
import vi_bench as vb

def trivial(seconds: float = 0.0, seed: int = 0):
    pathlib.Path("started").touch()
    end = time.process_time() + seconds
    while time.process_time() < end:
        sum(range(1000))
    target = np.random.default_rng(seed).random(3)
    return (lambda x: x - target), vb.Box(np.zeros(3), np.ones(3))

def one_step(F, X, x0):
    yield x0 - F(x0)
"""


def start(runs: int, *overrides: str) -> subprocess.Popen[bytes]:
    words = ["run", "problem=trivial", "algorithm=one_step", f"seed=range({runs})", *overrides]
    return subprocess.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def sweep(runs: int, *overrides: str) -> float:
    """The seconds that the whole command takes."""
    began = time.perf_counter()
    if start(runs, *overrides).wait():
        raise RuntimeError("The sweep failed.")
    return time.perf_counter() - began


def empty_store(name: str) -> Database:
    database = Database(Path(name, "mlflow.db").resolve())
    database.folder.mkdir()
    database.create()
    return database


def bare_client(runs: list[Path]) -> float:
    """The seconds that one MlflowClient takes to log those runs' params, metrics, tags and artifacts."""
    from mlflow.entities import Metric, Param

    from vi_bench.tracking.record import Record

    database = empty_store("bare")
    client = database.client
    experiment = client.create_experiment("bare", database.artifact_location("bare"))
    records = [Record(**json.loads(path.read_text())) for path in runs]
    began = time.perf_counter()
    for path, record in zip(runs, records, strict=True):
        row, last = record.row(), int(record.summary["n_evals"])
        points = [(key, value, last) for key, value in row.metrics.items()]
        points += [(key, y, x) for key, curve in record.curves.items() for x, y in curve if x < last]
        run = client.create_run(experiment, tags=row.tags, run_name=record.name).info.run_id
        metrics = [Metric(key, value, record.ended, step) for key, value, step in points]
        client.log_batch(run, metrics, [Param(*pair) for pair in row.params.items()])
        client.log_artifacts(run, str(path.parent))
        client.set_terminated(run)
    return time.perf_counter() - began


def overhead(scale: float) -> list[Finding]:
    runs = round(1000 * scale)
    empty_store("results")
    first, again = sweep(runs), sweep(runs)
    bare = bare_client(list(Path("results").rglob("run.json")))
    return [
        (
            f"{runs} runs: {1000 * first / runs:.0f} ms each, and a bare client {1000 * bare / runs:.0f} ms: "
            f"ratio {first / bare:.2f} (at most 1.3)",
            first <= 1.3 * bare,
        ),
        (f"rerun: {again:.1f} s of {first:.1f} s: {again / first:.3f} (under 0.1)", again < 0.1 * first),
    ]


def startup(scale: float) -> list[Finding]:
    findings = []
    for runs in (1, round(MAX_RUNS * scale)):
        began = time.perf_counter()
        process = start(runs, f"store=fresh{runs}")
        while not Path("started").exists() and process.poll() is None:
            time.sleep(0.01)
        seconds = time.perf_counter() - began
        process.terminate()
        process.wait()
        Path("started").unlink()
        findings.append(
            (f"{runs} runs on a fresh store: work starts at {seconds:.1f} s (10 s)", seconds < 10)
        )
    return findings


def flatness(scale: float) -> list[Finding]:
    runs = round(10_000 * scale)
    empty_store("results")
    process = start(runs)
    parent, memory = psutil.Process(process.pid), []
    while process.poll() is None:
        memory.append(parent.memory_info().rss / 1e6)
        time.sleep(0.5)
    logged = sorted(path.stat().st_mtime for path in Path("results").rglob("run.json"))
    tenth = runs // 10
    first, last = ((part[-1] - part[0]) / (tenth - 1) for part in (logged[:tenth], logged[-tenth:]))
    early = memory[len(memory) // 10]
    return [
        (
            f"{len(logged)} runs: {1000 * first:.0f} ms each in the first tenth, "
            f"{1000 * last:.0f} ms in the last (at most 1.25 times)",
            len(logged) == runs and last <= 1.25 * first,
        ),
        (f"parent: {early:.0f} MB after a tenth, {max(memory):.0f} MB at most (1000)", max(memory) < 1000),
    ]


def speedup(scale: float) -> list[Finding]:
    runs = round(60 * scale)
    empty_store("results")
    one, two = (
        sweep(runs, "problem.seconds=1", f"execution.workers={n}", f"experiment=w{n}") for n in (1, 2)
    )
    times = f"{one:.1f} s with one worker, {two:.1f} s with two"
    return [(f"{runs} runs of 1 s: {times}: {one / two:.2f} (at least 1.7)", one >= 1.7 * two)]


def imports(scale: float) -> list[Finding]:
    findings = []
    for word in ("--help", "list"):
        began = time.perf_counter()
        command = [sys.executable, "-X", "importtime", *COMMAND[1:], word]
        loaded = "mlflow" in subprocess.run(command, capture_output=True, text=True, check=True).stderr
        seconds = time.perf_counter() - began
        findings.append((f"{word}: {seconds:.1f} s, MLflow {'' if loaded else 'not '}imported", not loaded))
    return findings


BENCHMARKS: dict[str, Callable[[float], list[Finding]]] = {
    each.__name__: each for each in (imports, startup, overhead, speedup, flatness)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; default: all")
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the full number of runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - BENCHMARKS.keys():
        parser.error(f"no benchmark {min(unknown)!r}")
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    missed = 0
    for name in arguments.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            Path("plugins.py").write_text(PLUGINS)
            for group, target in (("problem", "trivial"), ("algorithm", "one_step")):
                Path("conf", group).mkdir(parents=True)
                Path("conf", group, f"{target}.yaml").write_text(f"_target_: plugins.{target}\n")
            missed += show(name, BENCHMARKS[name](arguments.scale))
    return min(missed, 1)


if __name__ == "__main__":
    sys.exit(main())
