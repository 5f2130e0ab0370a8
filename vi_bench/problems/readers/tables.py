"""Tables of numbers in text files, as spreadsheets, pandas, R and NumPy write them."""

import csv
import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from vi_bench.problems.readers.text import FilePath, read_text

MAX_SIDE = 5000

Row = tuple[int, list[str]]  # a line number and the cells of that line

_MISSING = re.compile(r"#[A-Z/0]+[!?]?\W*(?:$|[,;\t])|(?:na|n/a|null|none)$", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?[\d.,]+(?:[eE][+-]?\d+)?")
_WITH_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass
class TableReader:
    """Reads the files of one problem, the square matrix first.

    That matrix reveals two habits that a single column cannot: decimal commas, and a header that numbers
    the columns. Whatever stays ambiguous is refused.
    """

    decimal: Literal["auto", "point", "comma"] = "auto"
    lines: dict[str, tuple[int, int]] = field(default_factory=dict)  # where each file's numbers were
    _commas_seen: bool = False
    _numbered_header: bool = False

    def read(self, path: FilePath, shape: Literal["square", "matrix", "vector"]) -> np.ndarray:
        rows = self._split(path, shape == "vector")
        _check_order(path, rows)
        rows = _strip_notes(_strip_labels(rows))
        if not rows:
            raise ValueError(f"{path}: there are no numbers in this file")
        first_line, first = rows[0]
        for line, cells in rows:
            if len(cells) != len(first):
                raise ValueError(
                    f"{path}, line {line}: {len(cells)} values, but line {first_line} has {len(first)}; "
                    "a value is missing, or the file is truncated"
                )
        if len(rows) > 1 and first == [str(column) for column in range(len(first))]:
            self._numbered_header |= shape == "square" and len(rows) == len(first) + 1
            rows = rows[self._numbered_header :]
        self.lines[str(path)] = rows[0][0], rows[-1][0]
        comma = self._has_decimal_commas(path, rows)
        return np.array([_numbers(path, line, cells, comma) for line, cells in rows])

    def _split(self, path: FilePath, vector: bool) -> list[Row]:
        text = read_text(path, only_ascii_matters=True).replace("\u2212", "-")
        lines = [
            (number, line)
            for number, line in enumerate(text.split("\n"), start=1)
            if line.strip(' \t\xa0,;"') and not _is_comment(line.strip())
        ]
        if not lines:
            return []
        delimiter = self._delimiter(path, lines, vector)
        if len(lines) > MAX_SIDE + 100 or any(
            line.count(delimiter or "\n") > 2 * MAX_SIDE for _, line in lines
        ):
            raise ValueError(f"{path}: the table is over the limit of {MAX_SIDE:,} rows and columns")
        rows = []
        for number, line in lines:
            try:
                cells = (
                    next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                    if delimiter
                    else line.split()
                )
            except csv.Error as error:
                raise ValueError(f"{path}, line {number}: {error}") from None
            cells = [cell.strip().strip('"') for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            rows.append((number, cells))
        # A table that starts some columns into its sheet.
        indent = min(next((i for i, cell in enumerate(cells) if cell), len(line)) for _, cells in rows)
        return [(number, cells[indent:]) for number, cells in rows if cells]

    def _delimiter(self, path: FilePath, lines: list[tuple[int, str]], vector: bool) -> str | None:
        """Judged on the last line, since titles and headers can hold anything. None means spaces."""
        number, last = lines[-1][0], re.sub('"[^"]*"', "0", lines[-1][1])
        for delimiter in ";\t|":
            if delimiter in last.strip():
                self._commas_seen |= delimiter == ";"
                return delimiter
        body = [line.strip() for _, line in lines if not line.lstrip('" ')[0].isalpha()]
        with_comma = [line for line in body if "," in line]
        if ";" in last or self.decimal == "comma" and '"' not in lines[-1][1]:
            return None
        if vector and len(body) > 1 and with_comma and all(map(_WITH_COMMA.fullmatch, with_comma)):
            if self._commas_seen and self.decimal == "auto":
                return None
            if self.decimal == "auto":
                raise ValueError(
                    f"{path}, line {number}: {with_comma[-1]!r} could be one number or two, in a file that "
                    "should hold a single row or column; set decimal=comma if it is one"
                )
        if re.search(r",\d+ +[+-]?\d", last):  # decimal commas between spaces
            return None
        return "," if "," in last or with_comma else None

    def _has_decimal_commas(self, path: FilePath, rows: list[Row]) -> bool:
        if self.decimal != "auto":
            return self.decimal == "comma"
        found = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
        if found and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in found):
            raise ValueError(
                f"{path}, line {found[0][0]}: the comma in {found[0][1]!r} could mark decimals or thousands; "
                "set decimal=comma, or save the file without thousands separators"
            )
        for line, cell in found:
            if "." in cell:
                raise ValueError(
                    f"{path}, line {line}: {cell!r} has a thousands separator; save without them"
                )
        self._commas_seen |= bool(found)
        return bool(found)


def _is_comment(line: str) -> bool:
    return line.lower().lstrip('"').startswith(("#", "%", "sep=")) and not _MISSING.match(line)


def _is_label(cell: str) -> bool:
    """Text, as opposed to a number, a mistyped number or a mark for a missing one."""
    return bool(re.match(r"[(\[]?[^\W\d]", cell)) and not (
        _MISSING.match(cell) or cell.lower() in ("inf", "infinity", "nan")
    )


def _strip_labels(rows: list[Row]) -> list[Row]:
    """Drop the titles and headers above the numbers, and a column of row names."""
    if not rows:
        return rows
    named_rows = len(rows[-1][1]) > 1 and _is_label(rows[-1][1][0])
    for start, (_, cells) in enumerate(rows):
        # pandas and R leave the corner above their row index empty.
        counts = cells[1:] in ([str(i + base) for i in range(len(cells) - 1)] for base in (0, 1))
        if cells[0] in ("", "Unnamed: 0") and (counts or all(map(_is_label, cells[1:]))):
            return [(line, cells[1:]) for line, cells in rows[start + 1 :]]
        values = cells[named_rows:]
        full = len(cells) == len(rows[-1][1])
        # Text in the first cell alone is a mistyped number: dropping that row would lose a constraint.
        mistyped = full and len(values) > 1 and all(map(_NUMBER.fullmatch, values[1:]))
        if values and (mistyped or not _is_label(values[0])) and (full or not named_rows):
            return [(line, cells[named_rows:]) for line, cells in rows[start:]]
    return []


def _strip_notes(rows: list[Row]) -> list[Row]:
    """Drop a last column that holds text in every row."""
    if len(rows) > 1 and all(len(cells) > 1 and _is_label(cells[-1]) for _, cells in rows):
        return [(line, cells[:-1]) for line, cells in rows]
    return rows


def _check_order(path: FilePath, rows: list[Row]) -> None:
    """Names are not matched up, so refuse a matrix whose own names show that they would have to be."""
    for index, (line, cells) in enumerate(rows):
        size = len(rows) - index - 1
        if size > 1 and len(cells) - size in (0, 1) and all(map(_is_label, cells[-size:])):
            names = [below[0] for _, below in rows[index + 1 :]]
            if names != cells[-size:] and sorted(names) == sorted(cells[-size:]):
                raise ValueError(
                    f"{path}, line {line}: the columns have the names of the rows in another order; "
                    "put both in the order of the variables"
                )


def _numbers(path: FilePath, line: int, cells: list[str], comma: bool) -> np.ndarray:
    values = np.empty(len(cells))
    for column, cell in enumerate(cells):
        try:
            # Among decimal commas a point may mark thousands, so it is made unreadable.
            values[column] = float(cell.replace(".", "?").replace(",", ".") if comma else cell)
        except ValueError:
            values[column] = np.nan
    for column in np.flatnonzero(np.isnan(values))[:1]:
        cell = cells[column]
        what = f"{cell[:40]!r} is not a number" if cell else "the value is missing"
        hint = "; use one decimal mark and no thousands separator" if {",", "."} & set(cell) else ""
        raise ValueError(f"{path}, line {line}, value {column + 1}: {what}{hint}")
    return values
