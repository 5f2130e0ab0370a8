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
TOLL, DISTANCE = "<TOLL FACTOR> 0.5\n", "<DISTANCE FACTOR> 2\n"
EQUILIBRIUM = np.array([40.0, 20, 20, 0, 1])

# The networks may not be redistributed; point TNTP_DIR at a copy.
FOLDER = Path(os.environ.get("TNTP_DIR", Path(__file__).parents[4] / "shared" / "tntp"))


@pytest.fixture
def read(tmp_path):
    def read_texts(net=NET, trips=TRIPS, encoding="utf-8", **settings):
        (tmp_path / "town_net.tntp").write_bytes(net.encode(encoding))
        (tmp_path / "town_trips.tntp").write_bytes(trips.encode(encoding))
        return read_tntp(tmp_path / "town_net.tntp", tmp_path / "town_trips.tntp", **settings)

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


@pytest.mark.parametrize(
    ("net", "trips", "settings"),
    [
        (TOLL + DISTANCE, "", {}),
        ("", TOLL + DISTANCE, {}),
        (TOLL, TOLL.replace("0.5", "0.50") + DISTANCE, {}),
        ("", "", {"toll_factor": 0.5, "distance_factor": 2}),
    ],
)
def test_toll_and_distance_factors_count_wherever_they_are_given(read, net, trips, settings):
    problem = read(net + NET, trips + TRIPS, **settings)
    assert problem.F(EQUILIBRIUM).tolist() == [2, 9.5, 8, 2, 2] and not problem.warnings


def test_a_conflict_of_factors_is_named_and_a_setting_settles_it(read):
    files = TOLL + NET, "\n<TOLL FACTOR> 1\n" + TRIPS
    with pytest.raises(
        ValueError, match="trips.tntp, line 2: <TOLL FACTOR> is 1, .* 0.5 in .*net.tntp, line 1"
    ):
        read(*files)
    problem = read(*files, toll_factor=1)
    assert problem.F(EQUILIBRIUM)[1] == 9
    assert len(problem.warnings) == 1 and "replaces the <TOLL FACTOR> of 0.5" in problem.warnings[0]


def test_a_toll_may_be_negative_while_the_cost_is_not(read):
    rebate = NET.replace("\t0\t3\t1\t;", "\t0\t-4\t1\t;")
    assert read(TOLL + rebate).F(np.zeros(5)).tolist() == [0, 0, 4, 0, 0]
    with pytest.raises(ValueError, match="line 9: the toll of -4 brings the cost of this link to -2"):
        read(rebate, toll_factor=1)


def test_a_closed_link_carries_nothing_and_keeps_its_row(read):
    closed = NET.replace("\t10\t1\t2\t", "\t0\t1\tinf\t")
    problem = read(closed)
    result = vb.solve(problem)
    assert result.success and not problem.X.contains(EQUILIBRIUM)
    assert {name: column.tolist() for name, column in problem.table(result.x).items()} == {
        "from": [1, 4, 4, 1, 3],
        "to": [4, 2, 2, 3, 2],
        "flow": [40, 0, 40, 0, 1],
        "cost": [0, np.inf, 8, 0, 0],
    }
    with pytest.raises(ValueError, match="from 1 to 2 has no route.*closed"):
        read(closed.replace("\t20\t1\t4\t", "\t20\t1\tInf\t"))


def test_oncoming_flow_adds_to_the_load_and_to_the_jacobian(read):
    two_way = NET.replace("\t1\t3\t1\t1\t0\t0\t1", "\t2\t4\t5\t1\t1\t1\t1")
    problem, flows = read(two_way, interaction=0.5), np.array([40.0, 15, 25, 10, 1])
    assert problem.F(flows) == pytest.approx([0, 6, 7, 7, 0])
    slopes = [(problem.F(flows + step) - problem.F(flows - step)) / 2 for step in np.eye(5)]
    assert problem.jacobian(flows).toarray() == pytest.approx(np.transpose(slopes))
    assert "no effect" in read(interaction=0.5).warnings[0]


def test_a_flow_file_that_fails_gives_a_warning_with_the_factors(read, tmp_path):
    paths = [str(tmp_path / f"town_{part}.tntp") for part in ("net", "trips", "flow")]
    Path(paths[2]).write_text("1 4 40 2\n4 2 10 8.75\n4 2 30 9\n1 3 0 2\n3 2 1 2\n")
    [warning] = read().warnings
    assert "toll_factor=1.25 and distance_factor=2" in warning and tntp(*paths[:2]).warnings == (warning,)
    Path(paths[2]).write_text("1 4 40\n4 2 10\n4 2 30\n1 3 0\n3 2 1\n")
    assert "set toll_factor and distance_factor" in vb.solve(read()).warnings[0]
    Path(paths[2]).write_text("1 4 40\n")
    assert "no volume for the link from 4 to 2" in read().warnings[0]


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
@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim", "Winnipeg"])
def test_the_default_method_finds_the_published_costs(name):
    problem = read_tntp(FOLDER / f"{name}_net.tntp", FOLDER / f"{name}_trips.tntp")
    result = vb.solve(problem, tol=0, rtol=1e-10, max_iters=12)
    assert result.success and not result.warnings
    published = np.loadtxt(FOLDER / f"{name}_flow.tntp", skiprows=1)[:, 3]
    assert problem.table(result.x)["cost"] == pytest.approx(published, rel=1e-6)
