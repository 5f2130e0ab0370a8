"""Matrix Market files. SciPy's reader is not used: it takes 1.5D+02, 1,5 and 1 500 for smaller numbers."""

import io
import math
from collections.abc import Iterator

import numpy as np

from vi_bench.problems.readers.tables import MAX_SIDE
from vi_bench.problems.readers.text import FilePath, read_text

Line = tuple[str, list[str]]  # "file, line N", and the words of that line

# What an entry is multiplied by across the diagonal.
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")


def read_matrix_market(path: FilePath) -> np.ndarray:
    text = read_text(path, only_ascii_matters=True).lower().replace("\u2212", "-")
    coordinate, pattern, mirror = _banner(path, text)
    lines = _lines(path, text)
    where, words = next(lines, (str(path), []))
    if len(words) != 2 + coordinate or not all(map(str.isdecimal, words)):
        sizes = "rows, columns and entries" if coordinate else "rows and columns"
        raise ValueError(f"{where}: expected the numbers of {sizes}; is the file truncated?")
    rows, columns, *declared = map(int, words)
    if max(rows, columns) > MAX_SIDE:
        raise ValueError(f"{where}: the shape is over the limit of {MAX_SIDE:,} rows and columns")
    if mirror and rows != columns:
        raise ValueError(f"{where}: a symmetric or skew-symmetric matrix must be square")

    # An array lists its columns in turn, each from the diagonal down if the rest is mirrored.
    tops = [j + (mirror < 0) if mirror else 0 for j in range(columns)]
    places = ((i, j) for j, top in enumerate(tops) for i in range(top, rows))
    expected = declared[0] if coordinate else rows * columns - sum(tops)
    matrix, count, width = np.zeros((rows, columns)), 0, 2 * coordinate + (not pattern)
    for count, (where, words) in enumerate(lines, start=1):
        if count > expected:
            raise ValueError(f"{where}: there are more entries than the {expected:,} of the header")
        if len(words) != width:
            raise ValueError(f"{where}: expected {width} number(s) on this line, but found {len(words)}")
        i, j = _place(where, words, rows, columns) if coordinate else next(places)
        if mirror and i != j and matrix[j, i]:
            raise ValueError(f"{where}: both triangles are given, so the first line should say 'general'")
        matrix[i, j] += 1.0 if pattern else _number(where, words[-1])
    if count < expected:
        raise ValueError(f"{where}: the file is truncated after {count:,} of {expected:,} entries")
    return matrix + mirror * (np.tril(matrix, -1) + np.triu(matrix, 1)).T if mirror else matrix


def _banner(path: FilePath, text: str) -> tuple[bool, bool, int]:
    match text.lstrip().partition("\n")[0].lstrip("%").split()[:5]:
        case ["matrixmarket", "matrix", "coordinate" | "array" as form, field, kind] if kind in _MIRRORS:
            if field not in _FIELDS or (form, field) == ("array", "pattern"):
                raise ValueError(f"{path}: the entries must be real numbers, not {field}")
            return form == "coordinate", field == "pattern", _MIRRORS[kind]
    raise ValueError(f"{path}: the first line must be like '%%MatrixMarket matrix coordinate real general'")


def _lines(path: FilePath, text: str) -> Iterator[Line]:
    for number, line in enumerate(io.StringIO(text), start=1):
        if words := line.partition("%")[0].split():
            yield f"{path}, line {number}", words


def _place(where: str, words: list[str], rows: int, columns: int) -> tuple[int, int]:
    i, j = (int(word) if word.isdecimal() else 0 for word in words[:2])
    if not (1 <= i <= rows and 1 <= j <= columns):
        raise ValueError(
            f"{where}: ({words[0]}, {words[1]}) is no place in a {rows} by {columns} matrix, counting from 1"
        )
    return i - 1, j - 1


def _number(where: str, word: str) -> float:
    try:
        value = float(word.replace("d", "e"))  # Fortran's exponent
    except ValueError:
        value = math.nan
    if math.isnan(value):
        hint = "; Matrix Market numbers have decimal points, and no commas" if "," in word else ""
        raise ValueError(f"{where}: {word[:40]!r} is not a number{hint}")
    return value
