"""Road networks: the link flows that route a demand, with shortest paths as the linear minimisation."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vi_bench import sets
from vi_bench.core.errors import Unsupported

_BLOCK_ENTRIES = 2_000_000  # origins are routed in blocks, so that memory does not grow with their number


class Network:
    """Links and trips, each as rows of (from node, to node), with the demand of each trip.

    No route passes through a node numbered below `first_thru_node`.
    """

    def __init__(self, links: np.ndarray, trips: np.ndarray, demand: np.ndarray, first_thru_node: int = 1):
        self.n_links = len(links)
        # Arrivals at a node that bars through traffic go to a copy of it, which no link leaves.
        ends = np.vstack([links, trips])
        labels = np.column_stack([2 * ends[:, 0], 2 * ends[:, 1] + (ends[:, 1] < first_thru_node)])
        nodes, ends = np.unique(labels, return_inverse=True)
        link_ends, trip_ends = np.split(ends.reshape(-1, 2), [self.n_links])
        self._n_nodes = len(nodes)

        # csgraph holds one edge for each pair of nodes, so parallel links share an edge.
        self._usable = np.flatnonzero(links[:, 0] != links[:, 1])
        edges, edge_of_link, counts = np.unique(
            link_ends[self._usable], axis=0, return_inverse=True, return_counts=True
        )
        self._edge_of_link, self._edge_starts = edge_of_link.ravel(), np.cumsum(counts) - counts
        self._tails, self._heads = np.ascontiguousarray(edges.T, dtype=np.int32)
        self._row_starts = np.searchsorted(self._tails, np.arange(self._n_nodes + 1)).astype(np.int32)

        self._origins, self._origin_of_trip = np.unique(trip_ends[:, 0], return_inverse=True)
        self._destinations = trip_ends[:, 1]
        shape = len(self._origins), self._n_nodes
        table = sparse.csr_array((demand.astype(float), (self._origin_of_trip, self._destinations)), shape)
        size = max(1, _BLOCK_ENTRIES // max(self._n_nodes, len(edges)))
        self._blocks = [
            (self._origins[start : start + size], table[start : start + size])
            for start in range(0, len(self._origins), size)
        ]

    def trips_without_route(self) -> np.ndarray:
        """The indices of the trips that cannot reach their destination."""
        graph, stranded = self._graph(np.ones(len(self._heads))), np.zeros(len(self._destinations), bool)
        for row, origin in enumerate(self._origins):
            reached = csgraph.breadth_first_order(graph, origin, return_predecessors=False)
            trips = self._origin_of_trip == row
            stranded[trips] = ~np.isin(self._destinations[trips], reached)
        return np.flatnonzero(stranded)

    def flow_set(self, free_flow_costs: np.ndarray) -> sets.OracleSet:
        """The mixtures of routings along simple paths. Runs start from the routing of an empty network."""
        return sets.OracleSet(self.n_links, minimize_linear=self.load, point=self.load(free_flow_costs))

    def load(self, costs: np.ndarray) -> np.ndarray:
        """The link flows when every trip takes a cheapest path."""
        if not np.isfinite(costs).all():
            raise ValueError("link costs must be finite")
        by_edge_then_cost = np.lexsort((costs[self._usable], self._edge_of_link))
        cheapest = self._usable[by_edge_then_cost[self._edge_starts]]
        # A power of two changes no comparison, and keeps sums from overflowing or falling under tolerances.
        weights = np.ldexp(costs[cheapest], -np.frexp(np.abs(costs[cheapest]).max())[1])
        graph, flows = self._graph(weights), np.zeros(self.n_links)
        shortest_paths = csgraph.dijkstra if weights.min() >= 0 else csgraph.johnson
        for origins, demand in self._blocks:
            try:
                _, parents = shortest_paths(graph, indices=origins, return_predecessors=True)
            except csgraph.NegativeCycleError:
                raise Unsupported(
                    "these link costs add up to less than zero round a cycle, "
                    "so shortest paths cannot minimise them over the network's flows"
                ) from None
            arrivals = _subtree_sums(parents, demand.toarray())
            on_tree = parents[:, self._heads] == self._tails
            flows[cheapest] += (arrivals[:, self._heads] * on_tree).sum(axis=0)
        return flows

    def _graph(self, weights: np.ndarray) -> sparse.csr_array:
        # Built from its index arrays, a sparse matrix keeps zero weights as edges.
        return sparse.csr_array((weights, self._heads, self._row_starts), (self._n_nodes, self._n_nodes))


def _subtree_sums(parents: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row's tree, the sum of the values at and below each node.

    Each pass doubles the reach of the ancestor pointers, so a tree of depth d takes log2(d) passes.
    """
    rows, width = parents.shape
    above_roots = rows * width
    ancestors = np.where(parents < 0, above_roots, parents + width * np.arange(rows)[:, None])
    ancestors, sums = np.append(ancestors, above_roots), np.append(values, 0.0)
    for _ in range(width.bit_length() + 1):
        if ancestors.min() == above_roots:
            return sums[:-1].reshape(rows, width)
        sums += np.bincount(ancestors, sums, len(sums))
        ancestors = ancestors[ancestors]
    raise Unsupported("rounding in these negative link costs put a cycle among the shortest paths")
