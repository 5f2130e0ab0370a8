from pathlib import Path

import pytest
from harness_helpers import log, made_up

from vi_bench.tracking.logbook import Logbook
from vi_bench.tracking.outbox import Outbox
from vi_bench.tracking.store import open_backend
from vi_bench.tracking.writer import Writer


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    "step", ["create_run", "log_batch", "write_artifacts", "set_terminated", "unlink", "delete_run"]
)
def test_a_kill_before_any_step_of_logging_leaves_one_record(workspace, monkeypatch, step):
    def die(*arguments, **keywords):
        raise Killed

    workspace.with_store()
    log(made_up(message="old", ended=1))
    backend = open_backend(None, create=False)
    path = Outbox(backend.outbox).put(*made_up(message="new"))
    owner = {"write_artifacts": backend, "unlink": Path}.get(step, backend.client)
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(owner, step, die)
        Writer(backend).log(path)
        Writer(backend).settle("adhoc")
    assert [run.message for run in workspace.runs()] == ["new" if step in ("unlink", "delete_run") else "old"]

    logbook = Logbook(None, "adhoc")
    assert logbook.done["a"].tags["message"] == "new"
    logbook.open("", 1, adding=False, warn=print)
    assert logbook.close() is None
    [run] = workspace.live_runs()
    assert (run.info.status, run.data.tags["message"], path.exists()) == ("FINISHED", "new", False)
    assert workspace.runs()[0].arrays("best_x")


def test_a_truncated_outbox_file_is_not_taken_for_a_result(workspace):
    workspace.with_store()
    log(made_up("a"))
    path = Outbox(open_backend(None, create=False).outbox).put(*made_up("b"))
    path.write_bytes(path.read_bytes()[:-30])
    assert list(Logbook(None, "adhoc").done) == ["a"]
    log()
    assert (len(workspace.live_runs()), path.exists()) == (1, False)


def test_other_peoples_runs_are_left_alone(workspace):
    workspace.with_store()
    client = open_backend(None, create=False).client
    foreign = client.create_run(
        client.create_experiment("adhoc", str(workspace.folder / "theirs")), start_time=1
    )
    log(made_up())
    assert len(workspace.runs()) == 1
    after = client.get_run(foreign.info.run_id).info
    assert (after.status, after.lifecycle_stage) == ("RUNNING", "active")


def test_an_experiment_deleted_in_the_ui_starts_afresh(workspace):
    workspace.with_store()
    log(made_up("a"))
    backend = open_backend(None, create=False)
    backend.client.delete_experiment(backend.experiments()["adhoc"].id)
    assert Logbook(None, "adhoc").done == {}
    log(made_up("b", message="fresh"))
    assert [run.message for run in workspace.runs()] == ["fresh"]
