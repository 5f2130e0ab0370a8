import pytest

from vi_bench.reporting import folder
from vi_bench.reporting.folder import publish, safe_name


def contents(path):
    files = (file for file in path.rglob("[!.]*") if file.is_file())
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in files}


def test_stale_files_go_and_the_users_stay(tmp_path):
    publish(tmp_path, {"index.html": b"1", "figures/old.png": b"1", "figures/retouched.png": b"1"})
    (tmp_path / "figures/mine.png").write_bytes(b"mine")
    (tmp_path / "figures/retouched.png").write_bytes(b"edited")
    publish(tmp_path, {"index.html": b"2"})
    assert contents(tmp_path) == {
        "index.html": b"2",
        "figures/mine.png": b"mine",
        "figures/retouched.png": b"edited",
    }


@pytest.mark.parametrize("reported_before", [False, True])
def test_a_file_that_the_user_made_or_edited_is_not_overwritten(tmp_path, reported_before):
    if reported_before:
        publish(tmp_path, {"index.html": b"1"})
    (tmp_path / "index.html").write_bytes(b"mine")
    with pytest.raises(ValueError, match="would overwrite .*index.html"):
        publish(tmp_path, {"a.csv": b"2", "index.html": b"2"})
    assert contents(tmp_path) == {"index.html": b"mine"}


@pytest.mark.parametrize("writes", range(5))
def test_an_interrupted_report_is_cleared_by_the_next(tmp_path, monkeypatch, writes):
    publish(tmp_path, {"a": b"1", "b": b"1", "c": b"1"})
    write, allowed = folder._write, list(range(writes))
    with monkeypatch.context() as patch, pytest.raises(IndexError):
        patch.setattr(folder, "_write", lambda *args: (allowed.pop(), write(*args)))
        publish(tmp_path, {"a": b"2", "b": b"2", "d": b"2"})
    publish(tmp_path, {"a": b"3"})
    assert contents(tmp_path) == {"a": b"3"}


def test_a_file_in_place_of_the_folder_gets_a_message(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(ValueError, match="Cannot write the report to .*out"):
        publish(tmp_path / "out", {"a": b"1"})


def test_any_experiment_gets_its_own_folder_inside_the_reports():
    names = [safe_name(name) for name in ("a/b", "a_b", "a b", "..", "../a", "", "中", "x" * 300)]
    assert len(set(names)) == len(names)
    assert all(name[0].isalnum() and "/" not in name and len(name) < 70 for name in names)
    assert safe_name("quickstart") == "quickstart"
