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


def test_an_experiment_ends_with_its_report_which_is_kept_up_to_date(workspace, monkeypatch):
    workspace.write("experiments/study.yaml", "problem: shifted\nalgorithm: halving\n")
    page = workspace.with_store().write("results/reports/study/report.html", "")
    with monkeypatch.context() as patch:
        patch.setattr("vi_bench.reporting.report.write_report", lambda *_, **__: page)
        ran = workspace.run_here("study")
        assert (ran.code, f"Report: {page}" in ran.text, "vi-bench ui" in ran.text) == (0, True, True)
        assert "Writing the report" not in workspace.run_here("study").text
        assert "Writing the report" in workspace.run_here("study", "--force").text
    assert "halving" in workspace.cli("report", "study", "--algorithm", "halfing").text


DOUBTFUL = """
import vi_bench as vb

def links():
    table = lambda x: {"link": ["a", "b"], "flow": x.round(3)}
    F, X = vb.Affine([[1, 0], [0, 1]], [-0.25, -2]), vb.Box([0, 0], [1, 1])
    return vb.Problem(F, X, table=table, warnings=("Demand was scaled.",))

def straying(F, X, x0):
    F.jacobian(x0), F.jacobian(x0)
    yield from ([5.0, 5.0], [6.0, 6.0], [0.25, 1.0])
"""


def test_the_closing_table_says_what_else_the_user_must_know(workspace):
    workspace.write("own.py", DOUBTFUL)
    workspace.write("conf/problem/links.yaml", "_target_: own.links\n")
    workspace.write("conf/algorithm/straying.yaml", "_target_: own.straying\nlabel: Mine\n")
    words = ("problem=links", "algorithm=straying")
    text = " ".join(workspace.with_store().run(*words).text.split())
    assert "median evals median Jacobians median error links Mine 1 0 2 " in text
    assert "warning in Mine | links | seed=0: Demand was scaled." in text
    assert "2 of the iterates lay outside X. They were not measured. Add project_iterates=true" in text
    [table] = workspace.folder.glob("results/tables/*/*.csv")
    assert str(table.relative_to(workspace.folder)) in text
    assert "1 skipped" in workspace.run_here(*words, "--table", "out/links.csv").text
    assert (workspace.folder / "out/links.csv").read_bytes() == table.read_bytes()
    assert table.read_text(encoding="utf-8-sig").split() == ["link,flow", "a,0.25", "b,1.0"]
