"""Units for the variables of sparse constraints, so that a solver's absolute tolerances suit them."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from vi_bench.core.arrays import Array

# Each pass of geometric scaling carries a variable's unit one row further.
PASSES = 10
# Units that differ by less than this factor do no harm, and are made equal.
HARMLESS_SPREAD = 1e3
# The quantile of the limits that becomes the unit. It is low, so that wide limits do not set it.
TYPICAL = 0.25
# The unit is at least this share of the distance to a row that the origin breaks, which is no wide limit.
OF_FORCED = 0.1


def scale(matrix: csr_array, rows: Array | None = None, columns: Array | None = None) -> csr_array:
    """The matrix with its rows and columns multiplied by these factors."""
    data = matrix.data
    if rows is not None:
        data = data * np.repeat(rows, np.diff(matrix.indptr))
    if columns is not None:
        data = data * columns[matrix.indices]
    return csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def row_lengths(matrix: csr_array) -> Array:
    return _reduce_rows(np.hypot, matrix, np.abs(matrix.data))


def row_minima(matrix: csr_array, columns: Array | None = None) -> Array:
    """The least size of a stored entry in each row, once the columns are multiplied by these factors."""
    data = matrix.data if columns is None else matrix.data * columns[matrix.indices]
    return _reduce_rows(np.minimum, matrix, np.abs(data))


def _reduce_rows(operation: np.ufunc, matrix: csr_array, data: Array) -> Array:
    result, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    result[filled] = operation.reduceat(data, matrix.indptr[:-1][filled])
    return result


def variable_units(rows: csr_array, row_room: Array, bound_room: Array, widths: Array) -> Array:
    """Units that balance the coefficients, and in which the room to the constraints is about 1.

    Infinite room is ignored, and negative room is a distance that must be gone.
    Groups of variables that share no row are scaled independently.
    """
    (m, n), entries = rows.shape, rows.tocoo()
    moving = widths[entries.col] > 0
    i, j, logs = entries.row[moving], entries.col[moving], np.log(np.abs(entries.data[moving]))
    in_row = np.bincount(i, minlength=m)
    weights = (in_row[i] > 1).astype(float)  # A row with one entry says nothing of the ratios of units.
    in_column, units = np.maximum(np.bincount(j, weights, n), 1), np.zeros(n)
    for _ in range(PASSES):
        sizes = np.bincount(i, logs + units[j], m) / np.maximum(in_row, 1)
        units = np.bincount(j, weights * (sizes[i] - logs), n) / in_column
    if np.ptp(units) < np.log(HARMLESS_SPREAD):
        units = np.zeros(n)
    units = np.exp(units)
    lengths = row_lengths(scale(rows, columns=np.where(widths > 0, units, 0.0)))
    graph = csr_array((np.ones(i.size), (i + n, j)), shape=(n + m, n + m))
    count, group = csgraph.connected_components(graph, directed=False)
    distances, forced = row_room / np.where(lengths > 0, lengths, np.nan), np.zeros(count)
    np.fmax.at(forced, group[n:], -distances)
    of_rows = _quantiles(np.abs(distances), group[n:], count)
    typical = np.minimum(of_rows, _quantiles(bound_room / units, group[:n], count))
    units *= np.where(np.isfinite(typical), np.maximum(typical, OF_FORCED * forced), 1.0)[group[:n]]
    return np.where(widths > 0, np.minimum(units, widths), units)


def _quantiles(values: Array, group: np.ndarray, count: int) -> Array:
    """The TYPICAL quantile of the finite values in each group, or inf."""
    finite = np.isfinite(values)
    values, group = values[finite], group[finite]
    sizes = np.bincount(group, minlength=count)
    places = np.cumsum(sizes) - sizes + (TYPICAL * sizes).astype(int)
    return np.append(values[np.lexsort((values, group))], np.inf)[np.where(sizes > 0, places, -1)]
