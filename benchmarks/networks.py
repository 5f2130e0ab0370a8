"""Seconds to a relative gap on road networks, with the measuring, beside AequilibraE if it is installed.

python benchmarks/networks.py FOLDER [NAME ...]

FOLDER holds NAME_net.tntp and NAME_trips.tntp. The name Grid stands for a generated network of about
28,000 links and 50,000 trips, which runs to 1e-6 only. Both solvers use one core.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from importlib.util import find_spec
from io import StringIO
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import vi_bench as vb
from vi_bench.problems.readers.tntp_format import TntpFile, read_flows, read_links, read_trips

NAMES = ["SiouxFalls", "Anaheim", "Winnipeg", "ChicagoSketch", "Grid"]
FACTORS = {"ChicagoSketch": {"toll_factor": 0.02, "distance_factor": 0.04}}  # From the network's README.
ROUGH, EXACT = 1e-6, 1e-10
LEAST_TIME = 1e-9  # AequilibraE refuses a free-flow time of zero.


def write_grid(folder, side=89, zones=1000, n_trips=50_000):
    """Two-way streets with a fast road every sixth block, and trips that are mostly short."""
    rng = np.random.default_rng(0)
    nodes, links = zones + 1 + np.arange(side * side).reshape(side, side), []
    for across, grid in enumerate((nodes, nodes.T)):
        for row, column in np.ndindex(side, side - 1):
            fast = row % 6 == 0
            if fast or not across or rng.random() > 0.35:
                minutes = rng.uniform(0.5, 1.5) * (0.5 if fast else 1)
                capacity = rng.choice([1800, 2800] if fast else [600, 900])
                a, b = grid[row, column : column + 2]
                links += [(a, b, capacity, minutes), (b, a, capacity, minutes)]
    homes = rng.choice(side * side, zones, replace=False)
    for zone, node in enumerate(nodes.ravel()[homes], start=1):
        links += [(zone, node, 1e6, 0), (node, zone, 1e6, 0)]
    lines = [f"{a} {b} {capacity} 1 {minutes:.4f} 0.15 4 0 0 1 ;" for a, b, capacity, minutes in links]
    (folder / "Grid_net.tntp").write_text("\n".join([f"<FIRST THRU NODE> {zones + 1}", *lines]))

    places = np.column_stack(np.divmod(homes, side))
    odds = np.exp(-4 / side * np.abs(places[:, None] - places).sum(axis=2)) * (1 - np.eye(zones))
    pairs = np.sort(rng.choice(zones**2, n_trips, replace=False, p=odds.ravel() / odds.sum()))
    trips = zip(*np.divmod(pairs, zones), 3 * rng.lognormal(size=n_trips), strict=True)
    lines = [f"Origin {a + 1}\n{b + 1} : {demand:.4f};" for a, b, demand in trips]
    (folder / "Grid_trips.tntp").write_text("\n".join(lines))


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, time.perf_counter() - wall, time.process_time() - cpu


def relative_gap(problem, flows):
    costs = problem.F(flows)
    return problem.X.fresh().gap(flows, costs) / (costs @ flows)


def aequilibrae_assignment(net, trips, problem):
    """Its biconjugate Frank-Wolfe method on the same problem, ready to run."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    import pandas as pd
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    file = TntpFile(net)
    links, (ends, demand, _) = read_links(file, needs_tolls=False), read_trips(TntpFile(trips))
    zones = np.arange(1, int(file.tag("NUMBER OF ZONES", ends.max())) + 1)
    # It needs a power of 1 or more, and scales the whole free-flow cost by B.
    free_flow = np.maximum(problem.F(np.zeros(problem.X.n)), LEAST_TIME)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(1, problem.X.n + 1),
            "a_node": links.ends[:, 0],
            "b_node": links.ends[:, 1],
            "direction": 1,
            "capacity": links.capacity,
            "free_flow_time": free_flow,
            "b": links.B * links.free_flow_time / free_flow * (links.power > 0),
            "power": np.where(links.power > 0, links.power, 1.0),
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("free_flow_time")
    graph.set_blocked_centroid_flows(file.tag("FIRST THRU NODE", 1) > 1)
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=zones.size, matrix_names=["demand"], memory_only=True)
    matrix.index[:], matrix.matrices[:] = zones, 0.0
    matrix.matrices[ends[:, 0] - 1, ends[:, 1] - 1, 0] = demand
    matrix.computational_view(["demand"])
    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("car", graph, matrix)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("free_flow_time")
    assignment.set_cores(1)  # The algorithm copies this when it is set, so the order matters.
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = 10_000, ROUGH
    return assignment


def peer_cells(net, trips, problem, our_seconds):
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        assignment = aequilibrae_assignment(net, trips, problem)
        _, wall, cpu = timed(assignment.execute)
        flows = assignment.results()["demand_tot"].reindex(range(1, problem.X.n + 1)).fillna(0).to_numpy()
    return [f"{wall:.2f} ({cpu:.2f})", f"{relative_gap(problem, flows):.0e}", f"{wall / our_seconds:.0f}"]


def row(folder, name, with_peer):
    net, trips, flows = (folder / f"{name}_{part}.tntp" for part in ("net", "trips", "flow"))
    problem = vb.read_tntp(net, trips, **FACTORS.get(name, {}))
    cells, seconds = [name, f"{problem.X.n:,}", f"{problem.X.network.demand.size:,}"], {}
    for rtol in (ROUGH,) if name == "Grid" else (ROUGH, EXACT):
        result, seconds[rtol], cpu = timed(lambda rtol=rtol: vb.solve(problem, tol=0, rtol=rtol))
        cells.append(f"{seconds[rtol]:.2f} ({cpu:.2f})" if result.success else str(result.status))
    cells += ["-"] * (2 - len(seconds))
    cells.append(f"{result.check_time / (result.time + result.check_time):.0%}")
    if flows.exists():
        table = problem.table(result.x)
        _, published = read_flows(TntpFile(flows), np.column_stack([table["from"], table["to"]]))
        cells.append(f"{np.abs(table['cost'] - published).max():.0e}")
    else:
        cells.append("-")
    if with_peer:
        cells += ["-"] * 3 if name == "Grid" else peer_cells(net, trips, problem, seconds[ROUGH])
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=NAMES)
    arguments, with_peer = parser.parse_args(), find_spec("aequilibrae") is not None
    header = ["network", "links", "trips", "to 1e-6, s (CPU)", "to 1e-10, s (CPU)", "measuring"]
    header.append("largest miss of a published cost")
    if with_peer:
        header += ["AequilibraE to 1e-6, s (CPU)", "its gap by our measure", "its time over ours"]
    else:
        print("AequilibraE is not installed, so it is left out.", file=sys.stderr)
    print("|", " | ".join(header), "|\n|---" + "|--:" * (len(header) - 1) + "|")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        for name in arguments.names:
            if name == "Grid":
                write_grid(Path(scratch))
            cells = row(Path(scratch) if name == "Grid" else arguments.folder, name, with_peer)
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
