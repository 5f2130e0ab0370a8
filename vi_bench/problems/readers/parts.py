"""The matrices and vectors of a problem, each from a file or a list, checked against one another."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse

from vi_bench.core.arrays import Matrix
from vi_bench.problems.readers.arrays import ARCHIVES, SINGLE_ARRAYS, as_real, open_archive, read_array
from vi_bench.problems.readers.limits import check_size
from vi_bench.problems.readers.tables import Table, TableReader

MATLAB_NAMES = {"lb": "lower", "ub": "upper", "Aeq": "A_eq", "beq": "b_eq"}
_MATRICES = ("M", "P", "A", "A_eq")
_LIMITS = ("lower", "upper", "b", "l", "u")
_NO_LIMIT = 9.9e19  # Files write 1e20 for infinity, and in some a finite number was subtracted from it.


def is_file(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    with suppress(TypeError, ValueError):
        float(source)  # type: ignore[arg-type]  # YAML reads inf as text
        return False
    return True


class Parts:
    """Loads each part from its source. The square matrix comes first, since it shows the files' habits.

    pandas writes the header 0, 1, 2 above columns that have no names. The sizes tell it from data.
    """

    def __init__(self, sources: dict[str, Any], decimal: Literal["auto", "point", "comma"]):
        self._sources, self._reader = sources, TableReader(decimal)
        self._archives: dict[str, dict[str, Callable[[], Matrix]]] = {}
        self._arrays: dict[str, Matrix | None] = {}
        self._tables: dict[str, Table] = {}
        self._headers_seen = False

    def __contains__(self, name: str) -> bool:
        return self._load(name) is not None

    def label(self, name: str) -> str:
        return f"{name} ({self._sources[name]})" if is_file(self._sources[name]) else name

    def square(self, name: str) -> Matrix:
        matrix = self._matrix(name)
        if self._numbered(name) and matrix.shape[0] == matrix.shape[1] + 1:
            matrix, self._headers_seen = matrix[1:], True
        elif self._suspect(name):
            raise self._doubtful_header(name)
        rows, columns = matrix.shape
        if rows != columns:
            raise ValueError(f"{self.label(name)} must be square, but has {rows} rows and {columns} columns")
        return matrix

    def vector(self, name: str, size: int, because: str = "there are {} variables") -> np.ndarray | None:
        array = self._load(name)
        if array is None:
            return None
        if self._is_constant(name):
            return np.full(size, array.sum())
        if self._numbered(name) and array.shape == (size + 1, 1):
            array, self._headers_seen = array[1:], True
        elif array.shape == (size, 1) and self._suspect(name):
            raise self._doubtful_header(name)
        count = math.prod(array.shape)
        if count != size or size not in array.shape:
            found = f"{count} values" if count in array.shape else f"shape {array.shape}"
            if name in self._tables:  # A mistyped first value passes for a header.
                found += " on lines {} to {}".format(*self._tables[name].lines)
            raise ValueError(
                f"{self.label(name)} must be one row or column of {size} values, since "
                f"{because.format(size)}, but has {found}"
            )
        return np.ravel(array)

    def rows(self, name: str, side: str, n: int) -> tuple[Matrix, np.ndarray] | tuple[None, None]:
        """A matrix of constraints and the vector on its other side."""
        if (name in self) != (side in self):
            given, missing = (name, side) if name in self else (side, name)
            raise ValueError(f"{self.label(given)} is given without {missing}")
        if name not in self:
            return None, None
        matrix = self._matrix(name)
        if matrix.shape[1] != n:
            raise ValueError(f"{self.label(name)} has {matrix.shape[1]} columns, but there are {n} variables")
        if self._numbered(name) and self._has_header(name, side):
            matrix = matrix[1:]
        limits = self.vector(side, matrix.shape[0], name + " has {} rows")
        assert limits is not None
        return matrix, limits

    def _has_header(self, name: str, side: str) -> bool:
        """Whether the first row of constraints, which is 0, 1, 2 and so on, is a header."""
        (rows, columns), values = self._matrix(name).shape, math.prod(self._matrix(side).shape)
        if not self._is_constant(side) and not (values == rows and self._numbered(side)):
            return values == rows - 1
        # The sizes fit either way. In one or two variables, such a row is an ordinary constraint.
        if not self._headers_seen and (columns > 2 or self._suspect(name)):
            raise self._doubtful_header(name)
        return self._headers_seen

    def _doubtful_header(self, name: str) -> ValueError:
        return ValueError(
            f"{self._sources[name]}, line {self._tables[name].lines[0]}: this line could be data or the "
            "header that pandas writes. If it is data, write its 0 as 0.0. If it is a header, delete it, "
            "and check that no row is missing"
        )

    def _numbered(self, name: str) -> bool:
        return name in self._tables and self._tables[name].numbered

    def _suspect(self, name: str) -> bool:
        """Whether the first row looks like a header, even if the sizes make it data."""
        return self._numbered(name) and (self._headers_seen or self._tables[name].like_pandas)

    def _is_constant(self, name: str) -> bool:
        """One number in a text file is more likely a truncated vector. MATLAB has no other scalars."""
        array = self._load(name)
        scalar = (1, 1) if _suffix(self._sources[name]) == ".mat" else ()
        return array is not None and array.shape in ((), scalar)

    def _matrix(self, name: str) -> Matrix:
        array = self._load(name)
        assert array is not None
        if array.ndim > 2:
            raise ValueError(f"{self.label(name)} must be a matrix, but has shape {array.shape}")
        return array if array.ndim == 2 else array.reshape((1, -1))

    def _load(self, name: str) -> Matrix | None:
        """None for a part that is absent, or empty as MATLAB's [] is."""
        if name in self._sources and name not in self._arrays:
            array = self._read(name, self._sources[name])
            self._arrays[name] = self._checked(name, array) if all(array.shape) else None
        return self._arrays.get(name)

    def _checked(self, name: str, array: Matrix) -> Matrix:
        if name not in _MATRICES and not isinstance(array, np.ndarray):
            check_size(array.shape, source=self.label(name))
            array = array.toarray()
        values = array if isinstance(array, np.ndarray) else array.data
        bad = np.isnan(values) if name in _LIMITS else ~np.isfinite(values)
        if bad.any():
            first = int(bad.argmax())
            if isinstance(array, np.ndarray):
                indices = np.unravel_index(first, array.shape or (1,))
            else:
                indices = tuple(axis[first] for axis in array.tocoo().coords)
            place = ", ".join(str(index + 1) for index in indices)
            raise ValueError(
                f"{self.label(name)} has {values.flat[first]} at position ({place}), counting from 1"
            )
        return (
            np.where(abs(values) >= _NO_LIMIT, np.copysign(np.inf, values), values)
            if name in _LIMITS
            else array
        )

    def _read(self, name: str, source: Any) -> Matrix:
        if not is_file(source):
            try:
                return as_real(source) if sparse.issparse(source) else np.array(source, dtype=float)
            except (TypeError, ValueError):
                raise ValueError(
                    f"{name} must be a file, a number or rows of numbers of one length"
                ) from None
        if _suffix(source) in SINGLE_ARRAYS:
            return read_array(source)
        if _suffix(source) not in ARCHIVES:
            self._tables[name] = self._reader.read(source, vector=name not in _MATRICES)
            check_size(self._tables[name].values[1:].shape, source=source)  # less a possible header
            return self._tables[name].values
        if str(source) not in self._archives:
            self._archives[str(source)] = open_archive(source)
        variables = {MATLAB_NAMES.get(key, key): load for key, load in self._archives[str(source)].items()}
        if name in variables:
            return variables[name]()
        # A lone variable may have any name, unless the file is shared with another part.
        users = sum(is_file(other) and str(other) == str(source) for other in self._sources.values())
        if len(variables) == 1 and users == 1:
            return variables.popitem()[1]()
        raise ValueError(f"{source}: there is no variable {name}, only: {', '.join(variables) or 'nothing'}")


def _suffix(source: Any) -> str:
    return Path(source).suffix.lower() if is_file(source) else ""
