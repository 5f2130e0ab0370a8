"""An affine problem, F(x) = Mx + q on a polyhedron, from the user's files."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from vi_bench import sets
from vi_bench.core.errors import suggest
from vi_bench.core.settings import checked
from vi_bench.problems.problem import Problem
from vi_bench.problems.readers.arrays import ARCHIVES, SINGLE_ARRAYS, open_archive, read_array
from vi_bench.problems.readers.tables import MAX_SIDE, TableReader
from vi_bench.problems.readers.text import FilePath

_PARTS = ("M", "q", "lower", "upper", "A", "b", "A_eq", "b_eq")
_MATLAB_NAMES = {"lb": "lower", "ub": "upper", "Aeq": "A_eq", "beq": "b_eq"}


@checked
def affine(
    M: Any = None,
    q: Any = None,
    lower: Any = None,
    upper: Any = None,
    A: Any = None,
    b: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    *,
    data: Any = None,
    decimal: Literal["auto", "point", "comma"] = "auto",
) -> Problem:
    """F(x) = Mx + q on lower <= x <= upper, Ax <= b and A_eq x = b_eq.

    Each part is a file or a list, and a vector may be one number for all its entries. `data` is one .npz or
    .mat file that holds, by name, the parts that are not given otherwise.
    """
    sources = {} if data is None else dict.fromkeys(_parts_in(data), data)
    given = zip(_PARTS, (M, q, lower, upper, A, b, A_eq, b_eq), strict=True)
    parts = _Parts(sources | {name: source for name, source in given if source is not None}, decimal)

    matrix = parts.matrix("M")
    if matrix is None:
        raise ValueError("an affine problem needs M and q: give a file for each, or both in one as data")
    n = len(matrix)
    if matrix.shape != (n, n):
        raise ValueError(f"{parts.label('M')} must be square, but has {n} rows and {matrix.shape[1]} columns")
    offset = parts.vector("q", n)
    if offset is None:
        raise ValueError("an affine problem needs q as well as M; q=0 gives F(x) = Mx")
    low, high = parts.vector("lower", n), parts.vector("upper", n)
    rows = (*parts.rows("A", "b", n), *parts.rows("A_eq", "b_eq", n))

    X: sets.FeasibleSet
    if any(part is not None for part in rows):
        X = sets.Polyhedron(*rows, low, high)
    elif low is None and high is None:
        X = sets.Reals(n)
    else:
        X = sets.Box(
            np.full(n, -np.inf) if low is None else low, np.full(n, np.inf) if high is None else high
        )
    return Problem(lambda x: matrix @ x + offset, X)


def _parts_in(data: Any) -> list[str]:
    if not _is_file(data) or Path(data).suffix.lower() not in ARCHIVES:
        raise ValueError(f"data must be a .npz or .mat file, not {data!r}")
    names = [_MATLAB_NAMES.get(name, name) for name in open_archive(data)]
    # Ignoring a variable such as "Lower" would solve another problem without a word.
    for name in names:
        if name not in _PARTS or names.count(name) > 1:
            raise ValueError(
                f"{data}: the variable {name!r} is unknown or repeated.{suggest(name, _PARTS)} Use the names "
                f"{', '.join(_PARTS)}, or pick variables with M={data} q={data}"
            )
    return names


def _is_file(source: Any) -> bool:
    with suppress(TypeError, ValueError):
        float(source)  # YAML reads inf as text
        return False
    return isinstance(source, str | os.PathLike)


class _Parts:
    """Loads each part from its source, and checks it against the others."""

    def __init__(self, sources: dict[str, Any], decimal: Literal["auto", "point", "comma"]):
        self._sources, self._tables = sources, TableReader(decimal)

    def label(self, name: str) -> str:
        return f"{name} ({self._sources[name]})" if _is_file(self._sources[name]) else name

    def matrix(self, name: str) -> np.ndarray | None:
        array = self._load(name)
        if array is not None and array.ndim > 2:
            raise ValueError(f"{self.label(name)} must be a matrix, but has shape {array.shape}")
        return None if array is None else np.atleast_2d(array)

    def vector(self, name: str, size: int, because: str = "M has {} rows") -> np.ndarray | None:
        array = self._load(name)
        if array is None:
            return None
        # One number in a text file is more likely a truncated vector than a constant.
        if array.ndim == 0 or (array.size == 1 and str(self._sources[name]).lower().endswith(".mat")):
            return np.full(size, array.item())
        if array.size != size or size not in array.shape:
            found = f"{array.size} values" if array.size in array.shape else f"shape {array.shape}"
            if lines := self._tables.lines.get(str(self._sources[name])):
                found += " on lines {} to {}".format(*lines)  # A mistyped first value passes for a header.
            raise ValueError(
                f"{self.label(name)} must be one row or column of {size} values, since "
                f"{because.format(size)}, but has {found}"
            )
        return array.ravel()

    def rows(self, left: str, right: str, n: int) -> tuple[np.ndarray | None, np.ndarray | None]:
        matrix = self.matrix(left)
        if matrix is None:
            if self._load(right) is not None:
                raise ValueError(f"{self.label(right)} is given without {left}")
            return None, None
        if matrix.shape[1] != n:
            raise ValueError(f"{self.label(left)} has {matrix.shape[1]} columns, but M has {n}")
        limits = self.vector(right, len(matrix), left + " has {} rows")
        if limits is None:
            raise ValueError(f"{self.label(left)} is given without {right}")
        return matrix, limits

    def _load(self, name: str) -> np.ndarray | None:
        """None for a part that is absent, or empty as MATLAB's [] is."""
        if name not in self._sources:
            return None
        source = self._sources[name]
        if _is_file(source):
            array = self._read(name, source)
        else:
            try:
                array = np.array(source, dtype=float)
            except (TypeError, ValueError):
                raise ValueError(
                    f"{name} must be a file, a number or rows of numbers of one length"
                ) from None
        if max(array.shape, default=0) > MAX_SIDE:
            raise ValueError(f"{self.label(name)} is over the limit of {MAX_SIDE:,} rows and columns")
        bad = np.isnan(array) if name in ("lower", "upper", "b") else ~np.isfinite(array)
        if bad.any():
            place = ", ".join(str(index + 1) for index in np.argwhere(np.atleast_1d(bad))[0])
            raise ValueError(f"{self.label(name)} has {array[bad][0]} at position ({place}), counting from 1")
        return array if array.size else None

    def _read(self, name: str, path: FilePath) -> np.ndarray:
        suffix = Path(path).suffix.lower()
        if suffix in SINGLE_ARRAYS:
            return read_array(path)
        if suffix not in ARCHIVES:
            return self._tables.read(path, "square" if name == "M" else "matrix" if "A" in name else "vector")
        variables = {_MATLAB_NAMES.get(key, key): load for key, load in open_archive(path).items()}
        if name in variables:
            return variables[name]()
        # A lone variable may have any name, unless the file is shared with another part.
        if len(variables) == 1 and sum(str(source) == str(path) for source in self._sources.values()) == 1:
            return variables.popitem()[1]()
        raise ValueError(f"{path}: there is no variable {name}, only: {', '.join(variables) or 'nothing'}")
