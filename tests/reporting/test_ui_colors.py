from harness_helpers import log, made_up, workspace  # noqa: F401

from vi_bench.tracking import view
from vi_bench.tracking.store import open_backend


def test_each_variant_keeps_a_colour_of_its_own_across_sweeps(workspace):  # noqa: F811
    store = str(workspace.with_store().folder / "results")
    sweeps = [["a | p | seed=0", "a eta=0.3 | p | seed=0"], ["b | p | seed=0", "a eta=0.3 | q | seed=1"]]
    for names in sweeps:
        log(*(made_up(name, name=name) for name in names), store=store)
    backend = open_backend(store, create=False)
    rows = backend.rows(backend.experiments()["adhoc"].id)
    colors = {row.tags[view.NAME]: row.tags[view.COLOR] for row in rows}
    assert colors["a eta=0.3 | p | seed=0"] == colors["a eta=0.3 | q | seed=1"]
    assert (len(colors), len(set(colors.values()))) == (4, 3)
