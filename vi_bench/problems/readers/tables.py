"""Tables of numbers in text files, as spreadsheets, pandas, R and NumPy write them."""

import csv
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vi_bench.problems.readers.limits import MAX_ENTRIES
from vi_bench.problems.readers.text import FilePath, read_text

Line = tuple[int, str]  # a line number and the text of that line
Row = tuple[int, list[str]]  # a line number and the cells of that line

_HEAD = 50  # lines that are always read cell by cell, since titles and headers are among them
_MISSING = re.compile(r"#[A-Z/0]+[!?]?\W*(?:$|[,;\t])|(?:na|n/a|null|none)$", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?[\d.,]+(?:[eE][+-]?\d+)?")
_WITH_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    values: np.ndarray
    lines: tuple[int, int]  # the first and the last line that hold numbers
    numbered: bool  # The first row is 0, 1, 2 and so on, which may be pandas' header or may be data.
    like_pandas: bool  # The other rows write whole numbers as 1.0, which that first row does not.


@dataclass
class TableReader:
    """Reads the files of one problem, the square matrix first.

    That matrix reveals decimal commas, which a single column cannot. Whatever stays ambiguous is refused.
    """

    decimal: Literal["auto", "point", "comma"] = "auto"
    _commas_seen: bool = False

    def read(self, path: FilePath, vector: bool) -> Table:
        lines = _filled_lines(path)
        if not lines:
            raise ValueError(f"{path}: there are no numbers in this file")
        delimiter = self._delimiter(path, lines, vector)
        # Refuse early what is far too large. Headers and names make the exact size known only later.
        if (
            len(lines) * (lines[-1][1].count(delimiter) if delimiter else len(lines[-1][1].split()))
            > 2 * MAX_ENTRIES
        ):
            raise ValueError(f"{path}: the table is over the limit of {MAX_ENTRIES:,} numbers")
        rest = None if self.decimal == "comma" else _plain_numbers(lines, delimiter)
        if rest is None:
            return self._by_cells(path, lines, delimiter)
        # The head shows where the numbers begin. Its last line is the first of the rest.
        head = self._by_cells(path, lines[: _HEAD + 1], delimiter)
        values = np.vstack([head.values[:-1], rest[:, -head.values.shape[1] :]])
        return replace(head, values=values, lines=(head.lines[0], lines[-1][0]))

    def _by_cells(self, path: FilePath, lines: list[Line], delimiter: str | None) -> Table:
        rows = _split(path, lines, delimiter)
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
        numbered = len(rows) > 1 and first == [str(column) for column in range(len(first))]
        sample = [cell for _, cells in rows[1:_HEAD] for cell in cells] if numbered else []
        like_pandas = any(cell.endswith(".0") for cell in sample) and not any(map(str.isdecimal, sample))
        values = _numbers(path, rows, self._has_decimal_commas(path, rows))
        return Table(values, (first_line, rows[-1][0]), numbered, like_pandas)

    def _delimiter(self, path: FilePath, lines: list[Line], vector: bool) -> str | None:
        """Judged on the last line, since titles and headers can hold anything. None means spaces."""
        number, last = lines[-1][0], re.sub('"[^"]*"', "0", lines[-1][1])
        for delimiter in ";\t|":
            if delimiter in last.strip():
                self._commas_seen |= delimiter == ";"
                return delimiter
        body = [line.strip() for _, line in lines if not line.lstrip('" ')[:1].isalpha()]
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


def _filled_lines(path: FilePath) -> list[Line]:
    text = read_text(path, only_ascii_matters=True).replace("\u2212", "-")
    # Skipping this as a blank line would let the header 0 pass for a value.
    if text.startswith("0\n") and (gap := text.find('\n""\n')) >= 0:
        raise ValueError(f"{path}, line {text.count(chr(10), 0, gap) + 2}: the value is missing")
    return [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line[:1].isdigit() or (line.strip(' \t\xa0,;"') and not _is_comment(line.strip()))
    ]


def _plain_numbers(lines: list[Line], delimiter: str | None) -> np.ndarray | None:
    """The lines after the head, at NumPy's speed, if they hold only numbers and no comma is in doubt."""
    if len(lines) <= _HEAD or (
        delimiter != "," and any(re.search(r",\d", line) for _, line in lines[:_HEAD])
    ):
        return None
    try:
        values = np.loadtxt([line for _, line in lines[_HEAD:]], delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return None if np.isnan(values).any() else values


def _split(path: FilePath, lines: list[Line], delimiter: str | None) -> list[Row]:
    rows = []
    for number, line in lines:
        if delimiter and '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise ValueError(f"{path}, line {number}: {error}") from None
        else:
            cells = line.split(delimiter)
        cells = [cell.strip().strip('"') for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    # A table that starts some columns into its sheet.
    indent = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(number, cells[indent:]) for number, cells in rows] if indent else rows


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


def _numbers(path: FilePath, rows: list[Row], comma: bool) -> np.ndarray:
    def number(cell: str) -> float:
        try:
            # Among decimal commas a point may mark thousands, so it is made unreadable.
            return float(cell.replace(".", "?").replace(",", ".") if comma else cell)
        except ValueError:
            return np.nan

    values = np.fromiter((number(cell) for _, cells in rows for cell in cells), float).reshape(len(rows), -1)
    for row, column in np.argwhere(np.isnan(values))[:1]:
        line, cell = rows[row][0], rows[row][1][column]
        what = f"{cell[:40]!r} is not a number" if cell else "the value is missing"
        hint = "; use one decimal mark and no thousands separator" if {",", "."} & set(cell) else ""
        raise ValueError(f"{path}, line {line}, value {column + 1}: {what}{hint}")
    return values
