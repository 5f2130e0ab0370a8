from harness_helpers import TOY

from vi_bench.algorithms import METHODS


def test_list_has_a_line_for_ours_and_the_users(workspace):
    workspace.write("conf/problem/torn.yaml", "a: [")
    lines = dict(
        line.split(None, 1) for line in workspace.cli("list").text.splitlines() if line.startswith(" ")
    )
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


def test_an_experiment_ends_with_its_report_which_is_kept_up_to_date(workspace):
    workspace.write(
        "experiments/study.yaml", "question: Is <b> bold?\nproblem: shifted\nalgorithm: halving\n"
    )
    ran = workspace.with_store().run("study")
    [page] = workspace.folder.glob("results/reports/*/*.html")
    assert (ran.code, f"Report: {page}" in ran.text, "vi-bench ui" in ran.text) == (0, True, True)
    assert "Is &lt;b&gt; bold?" in page.read_text(encoding="utf-8")
    assert "Writing the report" not in workspace.run("study").text
    assert "halving" in workspace.cli("report", "study", "--algorithm", "halfing").text
    assert "Writing the report" in workspace.run("study", "--force").text
