import os
import shutil
import subprocess
import sys
from pathlib import Path

from harness_helpers import TOY

from vi_bench.algorithms import METHODS
from vi_bench.runner.catalog import SHIPPED
from vi_bench.runner.plugins import PACKAGE

WITHOUT_MLFLOW = """
import contextlib, sys
from vi_bench.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
assert main(["list"]) == main(["run", "study", "store=moved"]) == 0
assert not {"mlflow", "pandas", "matplotlib"} & set(sys.modules)
print(sys.modules["vi_bench"].__file__)
"""


def test_list_has_a_line_for_ours_and_the_users(workspace):
    workspace.write("conf/problem/torn.yaml", "a: [")
    lines = dict(line.split(None, 1) for line in workspace.cli("list").text.splitlines() if line.startswith(" "))
    assert {"strongly_monotone", "quickstart", "shifted", *METHODS} <= set(lines)
    assert lines["halving"] == "Halves the error"
    assert lines["torn"].startswith("unreadable")
    assert "problem.shift=0.25" in workspace.cli("list", "shifted").text


def test_a_dry_run_writes_nothing(workspace):
    ran = workspace.cli("run", "-m", *TOY, "--dry-run", "tol=1e-3,1e-6")
    assert ran.code == 0
    assert "halving | shifted | seed=0 tol=0.001: new" in ran.text
    assert not (workspace.folder / "results").exists()


def test_check_takes_a_users_problem(workspace):
    ran = workspace.cli("check", "problem=shifted", "problem.n=2")
    assert ran.code == 0
    assert "zeng2" in ran.text


def test_an_experiment_ends_with_its_report_and_resumes_anywhere(workspace):
    workspace.write("experiments/study.yaml", "question: Is <b> bold?\nproblem: shifted\nalgorithm: halving\n")
    ran = workspace.with_store().run("study")
    [page] = workspace.folder.glob("results/reports/*/*.html")
    assert (ran.code, f"Report: {page}" in ran.text, "vi-bench ui" in ran.text) == (0, True, True)
    assert "Is &lt;b&gt; bold?" in page.read_text(encoding="utf-8")
    assert "halving" in workspace.cli("report", "study", "--algorithm", "halfing").text

    # As a wheel lays it out, on a store that has moved: all is found up to date without loading MLflow.
    site = workspace.folder / "site"
    shutil.copytree(PACKAGE, site / "vi_bench")
    for name in ("conf", "experiments"):
        shutil.copytree(SHIPPED / name, site / "vi_bench" / name, dirs_exist_ok=True)
    Path("results").rename("moved")
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run([sys.executable, "-c", WITHOUT_MLFLOW], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(text in done.stdout for text in (str(site), "quickstart", "1 skipped", "moved/reports"))
