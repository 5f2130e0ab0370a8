import pytest

from vi_bench.runner.fingerprint import EDITED, HARNESS, Fingerprints, source_files
from vi_bench.runner.sweep import plan

MODEL = """
from pathlib import Path
import numpy as np
from parts import outer

def make(table: str = "table.dat", k: int = 1):
    import late
    np.loadtxt("plain.txt"), np.load(Path(__file__).parent / "data" / f"m{k}.npy")
    np.save("written.npy", 0), open("log.txt", "a")
"""
FILES = {
    "model.py": MODEL,
    "late.py": "",
    "parts/__init__.py": "",
    "parts/outer.py": "from . import inner\n",
    "parts/inner.py": "SOURCE = 'deep.csv'\n",
    "parts/deep.csv": "1",
    "plain.txt": "1",
    "table.dat": "1",
    "data/m1.npy": "1",
    "extra/any.bin": "1",
}
UNRELATED = {"parts/unused.py": "", "other.py": "", "other.csv": "1", "written.npy": "1", "log.txt": "1"}


@pytest.fixture
def cell(workspace):
    for name, text in (FILES | UNRELATED).items():
        workspace.write(name, text)
    workspace.write("conf/problem/model.yaml", "_target_: model.make\nfiles: [extra]\n")
    return plan(None, ["problem=model", "algorithm=halving"]).cells[0]


def test_a_run_depends_on_what_its_code_imports_and_reads(workspace, cell):
    assert {file.name for file in cell.problem.files} == set(FILES)
    for name in [*FILES, *UNRELATED, "toys.py"]:
        before = Fingerprints().of(cell)
        with (workspace.folder / name).open("a") as file:
            file.write("# edited\n")
        assert (Fingerprints().of(cell) != before) == (name not in UNRELATED), name


def test_line_ends_and_dates_do_not_count(workspace, cell):
    before = Fingerprints().of(cell)
    workspace.write("model.py", MODEL.replace("\n", "\r\n"))
    assert Fingerprints().of(cell) == before


def test_an_edit_during_the_sweep_is_not_trusted(workspace, cell):
    fingerprints = Fingerprints()
    assert fingerprints.of(cell) == fingerprints.after_run(cell)
    workspace.write("table.dat", "22")
    assert fingerprints.after_run(cell) == EDITED


def test_only_numerical_source_counts():
    parts = {file.name.split("/")[0] for file in source_files(without=HARNESS)}
    assert {"algorithms", "sets", "problems", "driver.py"} <= parts
    assert not parts & {"cli", "runner", "tracking", "reporting"}
