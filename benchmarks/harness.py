"""Measure what the sweep harness costs: python benchmarks/harness.py [CHECKOUT] [--only NAME ...]

Each benchmark runs the real command in a temporary folder. CHECKOUT is another version of vi-bench, which is
run in turns with this one. The targets are for an idle machine with at least two cores.
"""

import argparse
import dataclasses
import json
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

from vi_bench.runner.planning.axes import MAX_RUNS
from vi_bench.tracking import inserts, sqlite
from vi_bench.tracking.backend import Entry
from vi_bench.tracking.record import Record, new_id
from vi_bench.tracking.store import open_backend

HERE = Path(__file__).resolve().parents[1]
LARGE = 10_000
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

Line = tuple[str, str, str, bool | None]  # what, measured, target, whether it is met


class Cost(NamedTuple):
    wall: float
    cpu: float  # of the command and its workers


def start(runs: int, *overrides: str, checkout: Path = HERE) -> subprocess.Popen[bytes]:
    words = ["run", "problem=trivial", "algorithm=one_step", f"seed=range({runs})", *overrides]
    return subprocess.Popen(
        [sys.executable, "-m", "vi_bench.cli", *words],
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def sweep(runs: int, *overrides: str, checkout: Path = HERE) -> Cost:
    """What the whole command takes."""

    def clock() -> Cost:
        return Cost(time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))

    before = clock()
    if start(runs, *overrides, checkout=checkout).wait():
        raise RuntimeError("The sweep failed.")
    return Cost(*(end - began for began, end in zip(before, clock(), strict=True)))


def fill(store: str) -> None:
    """Add copies of the store's one run under other seeds, as the rows and folders that sweeps would make."""
    backend = open_backend(store, create=False)
    [path] = backend.folder.rglob("run.json")
    original, number = Record(**json.loads(path.read_text())), backend.experiments()["adhoc"].id
    with sqlite.writing(Path(backend.location)) as database:
        for seed in range(LARGE, 2 * LARGE):
            record = dataclasses.replace(original, id=new_id(), cell=os.urandom(12).hex(), seed=seed)
            folder = path.parents[2] / record.id
            folder.mkdir()
            inserts.insert(database, number, folder.as_uri(), Entry(record, record.row(), {}))


def cost(options: argparse.Namespace) -> Iterator[Line]:
    """Whole commands, start-up included, that add runs to an experiment which exists."""
    checkouts = {"empty": HERE, "large": HERE} | ({"other": options.checkout} if options.checkout else {})
    for name in checkouts.keys() - {"large"}:
        sweep(1, f"store={name}", "problem.seconds=1e-9", checkout=checkouts[name])
    shutil.copytree("empty", "large")
    fill("large")
    found: dict[str, list[Cost]] = {name: [] for name in checkouts}
    for turn in range(options.repeats):
        for name, checkout in checkouts.items():
            words = (f"store={name}", "execution.workers=1", f"max_evals={100 + turn}")
            found[name].append(sweep(options.runs, *words, checkout=checkout))

    for kind in Cost._fields:
        each = {
            name: 1000 * statistics.median(getattr(cost, kind) for cost in costs) / options.runs
            for name, costs in found.items()
        }
        comparisons = [("large", "empty", f"among {LARGE:,} runs, against an empty store", 1.2)]
        comparisons += [("empty", "other", "against the other checkout", 0.7)] if options.checkout else []
        for top, bottom, text, target in comparisons:
            ratio = each[top] / each[bottom]
            measured = f"{each[top]:.1f} ms / {each[bottom]:.1f} ms = {ratio:.2f}"
            yield f"{kind} time of a trivial run {text}", measured, f"at most {target}", ratio <= target
    again = sweep(options.runs, "store=empty", "max_evals=100")
    yield f"resuming {options.runs} finished runs", f"{again.wall:.1f} s", "", None


def startup(options: argparse.Namespace) -> Iterator[Line]:
    for runs in (1, MAX_RUNS):
        began = time.perf_counter()
        process = start(runs, f"store=fresh{runs}")
        while not Path("started").exists() and process.poll() is None:
            time.sleep(0.01)
        seconds = time.perf_counter() - began
        process.terminate()
        process.wait()
        Path("started").unlink()
        yield (
            f"first work of a sweep of {runs:,}, in a new store",
            f"{seconds:.1f} s",
            "under 10 s",
            seconds < 10,
        )


def speedup(options: argparse.Namespace) -> Iterator[Line]:
    """It takes 100 s, and so runs only when it is named."""
    sweep(1)
    one, two = (
        sweep(60, "problem.seconds=1", f"execution.workers={n}", f"experiment=w{n}").wall for n in (1, 2)
    )
    measured = f"{one:.1f} s / {two:.1f} s = {one / two:.2f}"
    yield "60 runs of 1 s on one worker, against two", measured, "at least 1.7", one >= 1.7 * two


BENCHMARKS = {each.__name__: each for each in (cost, startup, speedup)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", nargs="?", type=lambda text: Path(text).resolve())
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=["cost", "startup"])
    parser.add_argument("--runs", type=int, default=300, help="in each timed sweep; default: 300")
    parser.add_argument("--repeats", type=int, default=2, help="the median counts; default: 2")
    options = parser.parse_args()
    if options.checkout and not (options.checkout / "vi_bench").is_dir():
        parser.error(f"{options.checkout} is not a checkout of vi-bench")
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    print("| What | Measured | Target | |\n|---|---|---|---|")
    missed = False
    for name in options.only:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            Path("plugins.py").write_text(PLUGINS)
            for group, target in (("problem", "trivial"), ("algorithm", "one_step")):
                Path("conf", group).mkdir(parents=True)
                Path("conf", group, f"{target}.yaml").write_text(f"_target_: plugins.{target}\n")
            for *texts, met in BENCHMARKS[name](options):
                print(
                    "|", " | ".join([*texts, {True: "met", False: "MISSED", None: ""}[met]]), "|", flush=True
                )
                missed |= met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
