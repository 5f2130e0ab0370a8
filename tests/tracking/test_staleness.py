from harness_helpers import log, made_up

from vi_bench.tracking import audit
from vi_bench.tracking.staleness import Made, outdated


def stale(*runs):
    """Each run is (problem, algorithm, versions), the oldest first."""
    return sorted(outdated(Made(str(age), *run, age) for age, run in enumerate(runs)))


def test_runs_are_compared_part_by_part():
    def reading(name, version):
        return {"shared": {name: version}}

    assert stale(("p", "a", reading("seed0.csv", "1")), ("p", "a", reading("seed1.csv", "2"))) == []
    assert stale(("p", "a", reading("data.csv", "1")), ("p", "b", reading("data.csv", "2"))) == ["0"]
    assert stale(("p", "a", reading("data.csv", "1")), ("p", "a", reading("data.csv", "unknown 1"))) == ["1"]
    mine, yours = ({"algorithm": {"method.py": version}} for version in "12")
    assert stale(("p", "a", mine), ("p", "b", yours)) == []
    assert stale(("p", "a", mine), ("q", "a", yours)) == ["0"]


def test_a_mix_within_format_1_is_found(workspace):
    workspace.with_store()
    log(
        made_up("old", format=1, fingerprint="old", ended=1),
        made_up("new", format=1, fingerprint="new", seed=1),
        made_up("other file", format=1, fingerprint="other", problem_settings={"path": "b.csv"}),
        made_up("other method", format=1, fingerprint="another", algorithm="b"),
    )
    runs = workspace.runs()
    assert [run.cell for run in runs if run.run_id in audit(runs).stale] == ["old"]
