import numpy as np
import pytest
from scipy.optimize import linprog

from vi_bench.core.errors import Unsupported
from vi_bench.sets import network
from vi_bench.sets.network import Network

N_NODES = 9


def random_network(rng):
    """A ring of through nodes, three zones joined to it, and random links: some parallel, some loops."""
    ring = [(node, node + 1) for node in range(4, N_NODES)] + [(N_NODES, 4)]
    connectors = [pair for zone in (1, 2, 3) for pair in ((zone, zone + 4), (zone + 5, zone))]
    links = rng.permutation(np.vstack([ring, connectors, rng.integers(1, N_NODES + 1, (25, 2))]))
    return links, np.array([(1, 2), (1, 3), (3, 1), (2, 7), (6, 2), (6, 3)]), rng.uniform(1, 9, 6)


def incidence(pairs):
    return (np.eye(N_NODES + 1)[pairs[:, 0]] - np.eye(N_NODES + 1)[pairs[:, 1]]).T


def least_cost_by_lp(links, trips, demand, costs, first_thru_node):
    total = 0.0
    for (origin, _), supply, amount in zip(trips, incidence(trips).T, demand, strict=True):
        bounds = [(0, None if tail >= first_thru_node or tail == origin else 0) for tail, _ in links]
        total += amount * linprog(costs, A_eq=incidence(links), b_eq=supply, bounds=bounds).fun
    return total


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("first_thru_node", [1, 4])
@pytest.mark.parametrize("negative", [False, True])
def test_loading_is_feasible_and_as_cheap_as_a_linear_program(seed, first_thru_node, negative):
    rng = np.random.default_rng(seed)
    links, trips, demand = random_network(rng)
    costs = rng.integers(0, 4, len(links)).astype(float)  # with ties, and cycles that cost nothing
    if negative:  # node prices make no cycle negative
        costs += rng.integers(-5, 5, N_NODES + 1) @ incidence(links)
    flows = Network(links, trips, demand, first_thru_node).load(costs)
    assert flows.min() >= 0
    assert incidence(links) @ flows == pytest.approx(incidence(trips) @ demand, abs=1e-12)
    assert costs @ flows == pytest.approx(least_cost_by_lp(links, trips, demand, costs, first_thru_node))


@pytest.mark.parametrize("size", [1.0, 1e-300, 1e300])
def test_a_negative_cycle_is_refused_at_any_scale(size):
    roads = Network(np.array([(1, 2), (2, 1), (2, 3)]), np.array([(1, 3)]), np.ones(1))
    with pytest.raises(Unsupported, match="round a cycle"):
        roads.load(size * np.array([1.0, -2, 1]))
    assert roads.load(size * np.array([3.0, -2, 1])).tolist() == [1, 0, 1]


def test_routing_origins_in_blocks_changes_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    links, trips, demand = random_network(rng)
    costs = rng.uniform(size=len(links))
    whole = Network(links, trips, demand).load(costs)
    monkeypatch.setattr(network, "_BATCH_ENTRIES", 1)
    assert Network(links, trips, demand).load(costs) == pytest.approx(whole)


@pytest.mark.parametrize("length", [1, 2, 7, 8, 3000])
def test_a_path_of_any_depth_is_loaded_in_full(length):
    links = np.arange(1, length + 1)[:, None] + [0, 1]
    assert (Network(links, np.array([(1, length + 1)]), np.array([5.0])).load(np.zeros(length)) == 5).all()
