import shutil

import pytest
from harness_helpers import TOY

from vi_bench.runner.identity import fingerprint
from vi_bench.runner.identity.fingerprint import Fingerprints, source_digest
from vi_bench.runner.outcome import Opened
from vi_bench.runner.planning.sweep import plan

MODEL = """
from pathlib import Path
import numpy as np
from parts import outer

def make(table: str = "table.dat", k: int = 1):
    import late
    np.loadtxt("plain.txt"), np.load(Path(__file__).parent / "data" / f"m{k}.npy")
"""
NAMED = {
    "model.py": MODEL,
    "late.py": "",
    "parts/__init__.py": "",
    "parts/outer.py": "from . import inner\n",
    "parts/inner.py": "SOURCE = 'deep.csv'\n",
    "parts/deep.csv": "1",
    "table.dat": "1",
    "extra/any.bin": "1",
}
GUESSED = {"plain.txt": "1", "data/m1.npy": "1"}
UNRELATED = {"parts/unused.py": "", "other.py": "", "other.csv": "1"}

SECRETIVE = """
import importlib, os, subprocess
import toys

def make(log: str = "calls.csv", fault: str = "none"):
    print(1, file=open(log, "a"), flush=True)
    subprocess.run(["sh", "-c", "sleep 0.05; echo $$ > answer"])
    open("answer").read()
    shift = float(open("tfihs"[::-1]).read()) + importlib.import_module("repleh"[::-1]).EXTRA
    if fault == "crash":
        os._exit(1)
    if fault == "edit":
        os.system("echo 0.5 > shift")
    return toys.shifted(shift=shift)
"""


@pytest.fixture
def cell(workspace):
    for name, text in (NAMED | GUESSED | UNRELATED).items():
        workspace.write(name, text)
    workspace.write("conf/problem/model.yaml", "_target_: model.make\nfiles: [extra]\n")
    return plan(None, ["problem=model", "algorithm=halving"]).cells[0]


def current(cell):
    return Fingerprints([cell]).of(cell, Opened())


def test_a_run_depends_on_what_its_source_and_config_name(workspace, cell):
    assert {file.name for file in cell.problem.files} == {*NAMED, *GUESSED}
    for name in [*NAMED, *GUESSED, *UNRELATED, "toys.py"]:
        before = current(cell)
        with (workspace.folder / name).open("a") as file:
            file.write("# edited\n")
        assert (current(cell) != before) == (name in [*NAMED, "toys.py"]), name


def test_line_ends_and_dates_do_not_count(workspace, cell):
    before = current(cell)
    workspace.write("model.py", MODEL.replace("\n", "\r\n"))
    assert current(cell) == before


def test_a_run_depends_on_what_it_reads_and_not_on_what_it_writes(workspace):
    workspace.with_store().write("secretive.py", SECRETIVE)
    workspace.write("conf/problem/secretive.yaml", "_target_: secretive.make\n")
    workspace.write("helper.py", "EXTRA = 0\n")
    words = ["problem=secretive", "algorithm=halving", "problem.fault=none,crash"]
    assert "FileNotFoundError" in workspace.run(*words).text
    assert "2 skipped" in workspace.run(*words, "--dry-run").text

    workspace.write("shift", "0.25")
    assert "2 redone (code or data changed)" in workspace.run(*words).text
    workspace.write("calls.csv", "")
    workspace.write("answer", "")
    assert "2 skipped" in workspace.run(*words, "--dry-run").text
    for name in ("shift", "helper.py"):
        original = (workspace.folder / name).read_text()
        workspace.write(name, original + "\n")
        assert "2 redone (code or data changed)" in workspace.run(*words, "--dry-run").text
        workspace.write(name, original)

    words[-1] = "problem.fault=edit"
    assert "shift changed during the sweep" in workspace.run(*words).text
    assert "1 redone" in workspace.run(*words, "--dry-run").text


def test_a_worker_that_loaded_other_source_is_not_trusted(workspace, monkeypatch):
    monkeypatch.setattr(fingerprint, "source_digest", lambda: "before the edit")
    assert "vi-bench's source changed during the sweep" in workspace.with_store().run(*TOY).text
    assert "1 redone" in workspace.run(*TOY, "--dry-run").text


def test_all_numerical_source_counts_and_no_other(tmp_path, monkeypatch):
    copy = shutil.copytree(fingerprint.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(fingerprint, "PACKAGE", copy)
    numerical = [
        "solve.py",
        "driver.py",
        "trace.py",
        "oracles.py",
        "runner/execution/job.py",
        "a_new_module.py",
    ]
    numerical += [max((copy / part).rglob("*.py")) for part in ("algorithms", "sets", "problems")]
    for name in [*numerical, "cli/run.py", "runner/launch.py", "tracking/store.py", "reporting/report.py"]:
        before = source_digest()
        (copy / name).write_text("edited")
        assert (source_digest() != before) == (name in numerical), name
