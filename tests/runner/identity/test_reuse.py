import shlex
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
from harness_helpers import TOY

from vi_bench.core.run_keys import LATER_KEYS
from vi_bench.tracking import audit, open_store
from vi_bench.tracking.store import open_backend

MINE = """
def mine(F, X, x0, *, step: float = 0.5):
    x = x0
    while True:
        x = X.project(x - 1.0 * step * F(x))
        yield x
"""
OWN = ("problem=shifted", "algorithm=mine")


@pytest.fixture
def space(workspace):
    workspace.write("mine.py", MINE)
    workspace.write("conf/algorithm/mine.yaml", "_target_: mine.mine\n")
    return workspace.with_store()


def ids(space):
    return {run.seed: run.run_id for run in space.runs()}


def test_resume_does_only_what_is_missing(space):
    assert "2 runs, 2 new." in space.run_here(*TOY, "seed=0,1").text
    first = ids(space)
    assert "2 skipped (already done), 1 new." in space.run_here(*TOY, "seed=2,1,0").text
    second = ids(space)
    assert first.items() < second.items()
    assert "3 runs, 3 skipped (already done)." in space.run_here(*TOY, "seed=range(3)", "--retry-failed").text
    assert ids(space) == second

    assert "1 redone (forced)" in space.run_here(*TOY, "--force").text
    assert [seed for seed, run in ids(space).items() if run != second[seed]] == [0]
    open_backend(None, create=False).client.delete_run(ids(space)[0])
    assert "1 new" in space.run_here(*TOY).text

    space.edit("toys.py", "shift + 0.1", "shift + 0.0")
    text = space.run_here(*TOY, "seed=range(3)").text
    assert (
        "3 redone (code or data changed).\nChanged: toys.py (3 runs). On one worker, that work took 3 s"
        in text
    )
    assert all(np.allclose(run.arrays()["best_x"], 0.25, atol=1e-4) for run in space.runs())
    assert len(space.live_runs()) == open_store().planned("adhoc") == 3


def test_failures_stay_until_they_are_retried(space):
    words = ("problem=unruly", "algorithm=halving", "problem.fault=none,raises")
    assert space.run_here(*words).code == 1
    again = space.run_here(*words)
    assert again.code == 1
    assert all(text in again.text for text in ("2 skipped", "ZeroDivisionError", "--retry-failed"))
    retry = space.run_here(*words, "--retry-failed", "--dry-run").text
    assert "halving | unruly fault=raises | seed=0: redone (not solved)" in retry
    assert "halving | unruly | seed=0: skipped" in retry


@pytest.mark.parametrize("edit", [("1.0 *", "0.5 *"), ("= 0.5", "= 0.25")])
def test_runs_of_older_code_are_stale_until_their_command_is_run(space, edit):
    space.run_here("problem=shifted", "algorithm=mine,extragradient", "seed=range(3)", "--force")
    space.edit("mine.py", *edit)
    assert "1 redone (code or data changed)" in space.run_here(*OWN, "seed=1").text
    runs = space.runs()
    found = audit(runs)
    assert [(run.algorithm, run.seed) for run in runs if run.run_id in found.stale] == [
        ("mine", 0),
        ("mine", 2),
    ]
    assert set(found.stale.values()) == {"mine.py changed"}
    assert {run.seed for run in runs if run.source().get("mine.py") == MINE.encode()} == {0, 2}

    [command] = found.commands
    assert "4 skipped (already done), 2 redone" in space.run_here(*shlex.split(command)[3:]).text
    assert (audit(space.runs()).sentences(), len(space.live_runs())) == ([], 6)

    space.write("mine.py", MINE)
    assert "3 skipped (already done), 3 restored" in space.run_here(*shlex.split(command)[3:]).text
    assert (audit(space.runs()).sentences(), len(space.live_runs())) == ([], 6)


def test_another_default_in_a_config_is_another_run(space):
    space.run_here(*OWN)
    space.write("conf/algorithm/mine.yaml", "_target_: mine.mine\nstep: 0.25\n")
    assert "1 new" in space.run_here(*OWN).text
    assert (len(space.runs()), audit(space.runs()).stale) == (2, {})


def test_undoing_a_typo_brings_the_results_back(space):
    space.run_here(*OWN, "seed=range(3)")
    good = ids(space)
    space.edit("mine.py", "X.project", "X.projekt")
    assert "2 error" in space.run_here(*OWN, "seed=0,1").text
    space.write("mine.py", MINE + "# mended\n")

    # Even a sweep that runs nothing tells reports which version is today's.
    assert "1 skipped" in space.run_here(*OWN, "seed=2").text
    assert set(audit(space.runs()).stale) == {run.run_id for run in space.runs() if run.status == "error"}
    ran = space.run_here(*OWN, "seed=range(3)")
    assert (ran.code, "1 skipped (already done), 2 restored" in ran.text) == (0, True)
    assert ids(space) == good
    assert {run.info.run_id for run in space.live_runs()} == set(good.values())
    assert "3 skipped" in space.run_here(*OWN, "seed=range(3)").text


def test_a_new_label_only_renames(space):
    space.run_here(*OWN)
    before = ids(space)
    assert "1 skipped" in space.run_here(*OWN, "algorithm.mine.label=Ours").text
    assert (ids(space), space.runs()[0].label) == (before, "Ours")
    assert space.live_runs()[0].info.run_name.startswith("Ours")


def test_a_run_whose_trace_is_lost_is_named_and_redone(space):
    space.run_here(*TOY, "seed=range(4)")
    empty, missing, flipped, _ = (
        next(Path().glob(f"results/*/*/{run}/*/trace.npz")) for run in ids(space).values()
    )
    content = flipped.read_bytes()
    flipped.write_bytes(content[:70] + bytes([content[70] ^ 255]) + content[71:])
    empty.write_bytes(b"")
    missing.unlink()
    found = audit(space.runs())
    assert list(found.unreadable) == list(ids(space).values())[:3]
    assert "trace.npz is empty" in found.sentences()[0]
    assert (
        "1 skipped (already done), 3 redone (trace unreadable)" in space.run_here(*TOY, "seed=range(4)").text
    )
    assert audit(space.runs()).sentences() == []


def test_a_run_keeps_the_users_source_and_commit(space):
    git = ["git", "-c", "user.name=A", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
    for words in (["init", "-q"], ["add", "mine.py"], ["commit", "-qm", "First"]):
        subprocess.run([*git, *words], check=True, capture_output=True)
    space.write("study.yaml", "problem: shifted\nalgorithm: mine\n")
    space.run_here("study.yaml", "--no-report")
    [run] = space.runs("study")
    assert (
        run.provenance["user_commit"]
        == subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    )
    configs = {"conf/problem/shifted.yaml", "conf/algorithm/mine.yaml", "experiments/study.yaml"}
    assert set(run.source()) == {"mine.py", "toys.py", *configs}


def test_rerunning_a_sweep_of_format_1_doubles_nothing(workspace):
    zipfile.ZipFile(Path(__file__).parents[2] / "tracking/store_format_1.zip").extractall()
    assert audit(workspace.runs("frozen")).sentences() == []
    assert dict(list(workspace.runs("frozen")[0].limits.items())[4:]) == LATER_KEYS
    workspace.edit("toys.py", "step: float = 0.5", "step: float = 0.5, added: int = 0")
    text = workspace.run_here(*TOY, "experiment=frozen").text
    assert "1 redone (code or data changed).\nChanged: vi-bench (1 run)" in text
    assert list(audit(workspace.runs("frozen")).stale.values()) == ["vi-bench changed"]
    workspace.run_here("problem=unruly", "problem.fault=raises", "algorithm=halving", "experiment=frozen")
    assert (len(workspace.live_runs("frozen")), audit(workspace.runs("frozen")).stale) == (2, {})
