"""Arrays in NumPy, MATLAB and Matrix Market files. Sizes are checked first, and nothing is unpickled."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
from scipy import sparse

from vi_bench.core.arrays import Matrix
from vi_bench.problems.readers.limits import MAX_ENTRIES, check_size
from vi_bench.problems.readers.matrix_market import read_matrix_market
from vi_bench.problems.readers.text import FilePath, read_bytes

ARCHIVES = (".npz", ".mat")
SINGLE_ARRAYS = (".npy", ".mtx", ".mm")


def read_array(path: FilePath) -> Matrix:
    if Path(path).suffix.lower() == ".npy":
        content = read_bytes(path)
        with _reading(path):
            return _npy(io.BytesIO(content))
    return read_matrix_market(path)


def open_archive(path: FilePath) -> dict[str, Callable[[], Matrix]]:
    """A loader for each variable, so that only those that are wanted have to be valid."""
    content = read_bytes(path)
    with _reading(path):
        loaders = _mat(content) if Path(path).suffix.lower() == ".mat" else _npz(content)

    def load(name: str) -> Matrix:
        with _reading(f"{path}, variable {name}"):
            return loaders[name]()

    return {name: partial(load, name) for name in loaders}


def _npz(content: bytes) -> dict[str, Callable[[], Matrix]]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = [name.removesuffix(".npy") for name in archive.namelist()]

    def load(name: str) -> Matrix:
        return _npy(archive.open(f"{name}.npy"))

    def load_sparse() -> Matrix:
        # An entry takes at most 24 bytes, with its two indices.
        if sum(member.file_size for member in archive.infolist()) > 25 * MAX_ENTRIES:
            raise ValueError(f"the matrix is over the limit of {MAX_ENTRIES:,} numbers")
        check_size(tuple(int(side) for side in load("shape")), stored=0)
        return as_real(sparse.load_npz(io.BytesIO(content)))

    if {"format", "shape", "data"} <= set(names):  # written by scipy.sparse.save_npz
        return {"matrix": load_sparse}
    return {name: partial(load, name) for name in names}


def _mat(content: bytes) -> dict[str, Callable[[], Matrix]]:
    if content.startswith((b"MATLAB 7.3", b"# Created by Octave", b"\x89HDF")):
        raise ValueError("this kind of .mat file cannot be read; save it again with the option -v7")

    def load(name: str, shape: tuple[int, ...], kind: str) -> Matrix:
        if kind in ("cell", "struct", "object", "char", "function", "opaque"):
            raise ValueError(f"this is a MATLAB {kind}, not a numeric array")
        check_size(shape, stored=0 if kind == "sparse" else None)
        return as_real(scipy.io.loadmat(io.BytesIO(content), variable_names=[name], spmatrix=False)[name])

    return {variable[0]: partial(load, *variable) for variable in scipy.io.whosmat(io.BytesIO(content))}


def _npy(file: IO[bytes]) -> Matrix:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which are never unpickled; save an array of floats")
    _check_type(dtype)
    check_size(shape)
    file.seek(0)
    return as_real(np.lib.format.read_array(file, allow_pickle=False))


def _check_type(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise ValueError(f"the entries must be real numbers, not {dtype}")


def as_real(array: Any) -> Matrix:
    """A NumPy or sparse array as floats. What is sparse stays so."""
    _check_type(array.dtype)
    if not sparse.issparse(array):
        return np.asarray(array, dtype=float)
    if hasattr(array, "check_format"):  # SciPy follows damaged indices without a check
        array.check_format()
    check_size(array.shape, stored=array.nnz)
    matrix = sparse.csr_array(array.astype(float))
    matrix.sum_duplicates()
    return matrix


@contextmanager
def _reading(source: FilePath) -> Iterator[None]:
    """Name the file in any failure: on damaged input the libraries raise all kinds of exception."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    except Exception as error:
        raise ValueError(f"{source}: the file is damaged, truncated or of another format ({error})") from None
