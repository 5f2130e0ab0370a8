"""Matrix Market files. SciPy's reader is not used: it takes 1.5D+02, 1,5 and 1 500 for smaller numbers."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import filterfalse, islice

import numpy as np
from scipy import sparse

from vi_bench.core.arrays import Matrix
from vi_bench.problems.readers.limits import check_size
from vi_bench.problems.readers.text import FilePath, read_text

# What an entry is multiplied by across the diagonal.
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[de][+-]?\d+)?|inf|infinity)", re.ASCII)


def read_matrix_market(path: FilePath) -> Matrix:
    """A sparse matrix from the coordinate form, and a dense one from the array form."""
    text = read_text(path, only_ascii_matters=True).lower().replace("\u2212", "-")
    coordinate, pattern, mirror = _banner(path, text)
    size_line, words = next(_lines(text), (1, []))
    where = f"{path}, line {size_line}"
    if len(words) != 2 + coordinate or not all(map(str.isdecimal, words)):
        sizes = "rows, columns and entries" if coordinate else "rows and columns"
        raise ValueError(f"{where}: expected the numbers of {sizes}; is the file truncated?")
    rows, columns, *declared = map(int, words)
    check_size((rows, columns), *declared, source=where)
    if mirror and rows != columns:
        raise ValueError(f"{where}: a symmetric or skew-symmetric matrix must be square")

    body = _Body(path, text, size_line)
    width = 2 * coordinate + (not pattern)
    if coordinate:
        return _from_coordinates(body, body.entries(declared[0], width), (rows, columns), mirror)
    if not mirror:
        return body.entries(rows * columns, width).reshape(columns, rows).T
    # The columns are listed in turn, each from the diagonal down. A skew matrix leaves the diagonal out.
    j, i = np.triu_indices(rows, int(mirror < 0))
    matrix, values = np.zeros((rows, rows)), body.entries(len(i), width).ravel()
    matrix[j, i], matrix[i, j] = mirror * values, values
    return matrix


@dataclass
class _Body:
    """The lines after the sizes. NumPy reads them, and they are gone through only to place a fault."""

    path: FilePath
    text: str
    size_line: int

    def entries(self, count: int, width: int) -> np.ndarray:
        lines = io.StringIO(self.text.replace("d", "e"))  # Fortran's exponent
        try:
            with warnings.catch_warnings(action="ignore"):  # about a matrix with no entries
                table = np.loadtxt(lines, comments="%", skiprows=self.size_line, ndmin=2)
        except ValueError:
            table = None
        if table is None or (table.size and table.shape[1] != width) or np.isnan(table).any():
            raise self._first_misprint(width)
        if len(table) > count:
            raise self.fault(count, f"there are more entries than the {count:,} of the header")
        if len(table) < count:
            raise self.fault(
                len(table) - 1, f"the file is truncated after {len(table):,} of {count:,} entries"
            )
        return table.reshape(count, width)

    def fault(self, entry: int, message: str) -> ValueError:
        number, _ = next(islice(_lines(self.text), entry + 1, None))
        return ValueError(f"{self.path}, line {number}: {message}")

    def _first_misprint(self, width: int) -> ValueError:
        for entry, (_, words) in enumerate(islice(_lines(self.text), 1, None)):
            if len(words) != width:
                return self.fault(entry, f"expected {width} number(s) on this line, but found {len(words)}")
            for word in filterfalse(_NUMBER.fullmatch, words):
                hint = "; Matrix Market numbers have decimal points, and no commas" if "," in word else ""
                return self.fault(entry, f"{word[:40]!r} is not a number{hint}")
        return ValueError(f"{self.path}: the entries cannot be read as numbers")


def _from_coordinates(body: _Body, table: np.ndarray, shape: tuple[int, int], mirror: int) -> Matrix:
    places = table[:, :2]
    for entry in np.flatnonzero(((places < 1) | (places > shape) | (places != places.round())).any(axis=1))[
        :1
    ]:
        message = "({:.15g}, {:.15g}) is no place in a {} by {} matrix, counting from 1"
        raise body.fault(entry, message.format(*places[entry], *shape))
    i, j = places.T.astype(np.int64) - 1
    values = table[:, 2] if table.shape[1] == 3 else np.ones(len(table))
    if mirror:
        off = np.flatnonzero((i != j) & (values != 0))
        for entry in off[np.isin(i[off] * shape[0] + j[off], j[off] * shape[0] + i[off])][-1:]:
            raise body.fault(entry, "both triangles are given, so the first line should say 'general'")
        i, j, values = np.r_[i, j[off]], np.r_[j, i[off]], np.r_[values, mirror * values[off]]
    return sparse.csr_array((values, (i, j)), shape=shape)


def _banner(path: FilePath, text: str) -> tuple[bool, bool, int]:
    match text.lstrip().partition("\n")[0].lstrip("%").split()[:5]:
        case ["matrixmarket", "matrix", "coordinate" | "array" as form, field, kind] if kind in _MIRRORS:
            if field not in _FIELDS or (form, field) == ("array", "pattern"):
                raise ValueError(f"{path}: the entries must be real numbers, not {field}")
            return form == "coordinate", field == "pattern", _MIRRORS[kind]
    raise ValueError(f"{path}: the first line must be like '%%MatrixMarket matrix coordinate real general'")


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that is not blank or a comment."""
    for number, line in enumerate(re.finditer(".*\n?", text), start=1):
        if words := line[0].partition("%")[0].split():
            yield number, words
