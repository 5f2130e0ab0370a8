import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest
from harness_helpers import TOY, free_port, listening, wait_until

from vi_bench.runner.execution import cluster

distributed = pytest.importorskip("distributed")

SHIPPED = """
import numpy as np
import toys

def make(gate: str, table: str, seed: int = 0):
    toys.gated(gate, seed=seed)
    return toys.shifted(shift=float(np.loadtxt(table) + np.loadtxt("data/near.csv")), seed=seed)
"""


def end(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """A scheduler and two workers, one under a nanny, in a folder that has none of the user's files."""
    port, folder = free_port(), tmp_path_factory.mktemp("cluster")
    address = f"tcp://127.0.0.1:{port}"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--local-directory", str(folder)]
    with ExitStack() as stack:
        for words in (["scheduler", "--port", str(port)], worker, [*worker, "--no-nanny"]):
            command = [sys.executable, "-m", "dask", *words, *common]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(end, psutil.Process(process.pid))
        wait_until(lambda: listening(port))
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


def test_a_worker_with_other_source_is_refused(workspace, address, monkeypatch):
    monkeypatch.setattr(cluster, "LOADED_SOURCE", "another version")
    ran = workspace.with_store().cli("run", *TOY, "execution=dask", f"execution.address={address}")
    assert (ran.code, "does not have the same vi-bench" in ran.text) == (2, True)
    assert workspace.runs() == []


def test_a_sweep_outlives_a_worker_and_ships_its_files(workspace, address, tmp_path_factory):
    table = tmp_path_factory.mktemp("elsewhere") / "far.txt"
    table.write_text("0.25")
    workspace.write("data/near.csv", "0.125")
    workspace.write("shipped.py", SHIPPED)
    workspace.write("conf/problem/shipped.yaml", f"_target_: shipped.make\ntable: {table}\n")
    words = [
        "run",
        "problem=shipped",
        f"problem.gate={workspace.folder}/gate",
        "algorithm=halving",
        "seed=range(6)",
    ]

    def kill_a_busy_worker():
        try:
            wait_until(lambda: len(workspace.waiting_workers()) == 2)
            table.unlink()  # from here on, only the shipped copy can be read
            workers = [psutil.Process(pid).parent() for pid in workspace.waiting_workers()]
            next(each for each in workers if "--no-nanny" in each.cmdline()).kill()
        finally:
            workspace.write("gate.open", "")

    with ThreadPoolExecutor(1) as helper:
        killed = helper.submit(kill_a_busy_worker)
        ran = workspace.with_store().cli(*words, "execution=dask", f"execution.address={address}")
        killed.result()
    assert ran.code == 0, ran.text
    assert len(workspace.live_runs()) == 6
    for run in workspace.runs():
        expected = 0.375 + 0.1 * np.random.default_rng(run.seed).random(3)
        np.testing.assert_allclose(run.arrays()["best_x"], expected, atol=1e-4)


def test_a_scheduler_that_is_down_is_named(workspace, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    address = f"tcp://127.0.0.1:{free_port()}"
    ran = workspace.with_store().cli("run", *TOY, "execution=dask", f"execution.address={address}")
    assert (ran.code, f"No Dask scheduler answers at {address}" in ran.text) == (2, True)
