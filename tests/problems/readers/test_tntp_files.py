import os
from pathlib import Path

import numpy as np
import pytest

import vi_bench as vb
from vi_bench.problems import read_tntp, tntp

# From zone 1 to zone 2: two parallel links through node 4, or a free short cut through zone 3.
NET = """<NUMBER OF ZONES> 3
<NUMBER OF NODES> 4
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 5
<END OF METADATA>

~\tinit\tterm\tcapacity\tlength\ttime\tb\tpower\tspeed\ttoll\ttype\t;
\t1\t4\t0\t1\t0\t0\t0\t0\t0\t1\t;
\t4\t2\t10\t1\t2\t0.5\t2\t0\t3\t1\t;
\t4\t2\t20\t1\t4\t0.5\t1\t0\t0\t1\t;
\t1\t3\t1\t1\t0\t0\t1\t0\t0\t1\t;
\t3\t2\t1\t1\t0\t0\t1\t0\t0\t1\t;
"""
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 48.0
<END OF METADATA>

Origin 1
  1 : 7.0;  2 : 40.0;
Origin 3
  2 : 1.0;
"""
FLOWS = "From To Volume Cost\n1 4 40 0\n4 2 20 6\n4 2 20 6\n1 3 0 0\n3 2 1 0\n"
EQUILIBRIUM = np.array([40.0, 20, 20, 0, 1])

# The networks may not be redistributed; point TNTP_DIR at a copy.
FOLDER = Path(os.environ.get("TNTP_DIR", Path(__file__).parents[4] / "shared" / "tntp"))


@pytest.fixture
def read(tmp_path):
    def read_texts(net=NET, trips=TRIPS, encoding="utf-8"):
        (tmp_path / "town_net.tntp").write_bytes(net.encode(encoding))
        (tmp_path / "town_trips.tntp").write_bytes(trips.encode(encoding))
        return read_tntp(tmp_path / "town_net.tntp", tmp_path / "town_trips.tntp")

    return read_texts


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8"),
        (str, "utf-8-sig"),
        (str, "utf-16"),
        (str.lower, "utf-8"),
        (lambda text: text.replace("\n", "\r\n\r\n"), "utf-16-be"),
        (lambda text: text.replace("\t", "  ").rstrip(), "utf-8"),
        (lambda text: text.replace("\n", "\t\t\n"), "utf-8"),
        (lambda text: "~ Zürich\n" + text, "cp1252"),
    ],
)
def test_times_routes_and_gap_however_the_files_were_saved(read, change, encoding):
    problem = read(change(NET), change(TRIPS), encoding)
    times = problem.F(EQUILIBRIUM)
    assert times.tolist() == [0, 6, 6, 0, 0]
    assert problem.X.center.tolist() == [40, 40, 0, 0, 1]
    assert problem.X.gap(EQUILIBRIUM, times) < 1e-12
    assert problem.X.gap(problem.X.center, problem.F(problem.X.center)) == pytest.approx(40 * (18 - 4))
    assert problem.solution is None


def test_zones_carry_through_traffic_only_from_the_first_thru_node(read):
    assert read(NET.replace("NODE> 4", "NODE> 3")).X.center.tolist() == [0, 0, 0, 40, 41]


def test_toll_and_distance_factors_add_to_the_time(read):
    problem = read("<TOLL FACTOR> 0.5\n<DISTANCE FACTOR> 2\n" + NET)
    assert problem.F(EQUILIBRIUM).tolist() == [2, 9.5, 8, 2, 2]


def test_a_flow_file_is_the_solution_only_if_it_is_an_equilibrium(read, tmp_path):
    paths = [str(tmp_path / f"town_{part}.tntp") for part in ("net", "trips", "flow")]
    Path(paths[2]).write_text(FLOWS)
    assert read().solution.tolist() == tntp(*paths).solution.tolist() == EQUILIBRIUM.tolist()
    assert read(NET.replace("\t20\t", "\t25\t")).solution is None
    with pytest.raises(ValueError, match="town_flow.tntp: these flows are not an equilibrium"):
        tntp(*paths)


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (NET[:-12], TRIPS, "net.tntp, line 12: .*truncated"),
        (NET[: NET.rindex("\t3\t2")], TRIPS, "net.tntp, line 11: found 4 links.*truncated"),
        ("", TRIPS, "net.tntp: there are no links"),
        (NET, "", "trips.tntp: there are no trips; the file is empty"),
        (TRIPS, NET, "give the network file first"),
        (NET.replace("\t10\t", "\t0\t"), TRIPS, "line 9: .*capacity above zero"),
        (NET.replace("\t10\t", "\t-10\t"), TRIPS, "line 9: capacity must be a number, zero or more"),
        (NET.replace("\t10\t", "\t10 000\t"), TRIPS, "line 9: expected a link of 10 fields"),
        (NET.replace("0.5", "0,5"), TRIPS, "line 9: B must be .*'0,5'; write a decimal point"),
        (NET.replace("\t1\t3", "\t1.5\t3"), TRIPS, "line 11: init node must be a whole number"),
        (NET.replace("THRU", "THROUGH"), TRIPS, "line 3: .*Did you mean <FIRST THRU NODE>"),
        (NET.replace("LINKS> 5", "LINKS> 5000000"), TRIPS, "limit of 100,000 links"),
        (NET, NET, "trips.tntp, line 8: a trips file starts with"),
        (NET, TRIPS[: TRIPS.index("Origin 3")], "line 6: the demands add up to 47, .*truncated"),
        (NET, TRIPS.replace("Origin 3\n  2", "Origin 3\n  1"), "line 8: .*from 3 to 1 has no route"),
        (NET, TRIPS.replace("2 : 1.0", "99 : 1.0"), "line 8: .*from 3 to 99 has no route"),
        (NET, TRIPS.replace("Origin 3", "Origin 1"), "line 8: .*from 1 to 2 is given twice"),
        (NET, "Origin 1\n2 : 4", "line 2: the last demand has no closing"),
        (NET, "Origin 1\n2 : nan;", "line 2: the demand must be a number"),
        (NET, "Origin 1\n2 : 0;", "no demand between different zones"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_files_are_refused_with_the_line_and_the_cause(read, net, trips, message):
    with pytest.raises(ValueError, match=message):
        read(net, trips)


def test_no_truncation_gives_another_problem(read):
    cuts = [(NET[:end], TRIPS) for end in range(len(NET))] + [(NET, TRIPS[:end]) for end in range(len(TRIPS))]
    for net, trips in cuts:
        try:
            problem = read(net, trips)
        except ValueError:
            continue
        assert problem.X.center.tolist() == [40, 40, 0, 0, 1]
        assert problem.F(EQUILIBRIUM).tolist() == [0, 6, 6, 0, 0]


@pytest.mark.skipif(not (FOLDER / "SiouxFalls_flow.tntp").exists(), reason="the TNTP networks are absent")
def test_the_best_known_flows_of_sioux_falls_are_an_equilibrium():
    problem = read_tntp(FOLDER / "SiouxFalls_net.tntp", FOLDER / "SiouxFalls_trips.tntp")
    _, _, flows, times = np.loadtxt(FOLDER / "SiouxFalls_flow.tntp", skiprows=1).T
    assert np.array_equal(problem.solution, flows)
    assert problem.F(flows) == pytest.approx(times, rel=1e-12)
    assert problem.X.gap(flows, times) < 1e-12 * (times @ flows)
    nodes, weights = np.polynomial.legendre.leggauss(3)  # exact for a power of 4
    beckmann = weights @ [problem.F(flows * (node + 1) / 2) @ flows for node in nodes] / 2
    assert beckmann == pytest.approx(4_231_335.287, abs=1e-3)


@pytest.mark.skipif(not (FOLDER / "SiouxFalls_flow.tntp").exists(), reason="the TNTP networks are absent")
def test_the_default_method_finds_the_flows_of_sioux_falls():
    problem = read_tntp(FOLDER / "SiouxFalls_net.tntp", FOLDER / "SiouxFalls_trips.tntp")
    result = vb.solve(problem, rtol=1e-6)
    assert result.success and result.x == pytest.approx(problem.solution, rel=2e-3)
