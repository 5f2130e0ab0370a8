"""Tables as text, Markdown and CSV, in which users' text stays text.

A table's `attrs` may say how to read it, and every format follows them:

- BLOCKS names the column whose equal values form a block of rows;
- LEAST names the columns whose least value in each block is bold, except in the blocks under UNRANKED;
- DIGITS maps columns to format specifications, so that their numbers line up;
- CHARGED names the columns in which a failure is charged its budget.
"""

import csv
import math
import re
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from vi_bench.core.text import defuse

BLOCKS, LEAST, UNRANKED, DIGITS, CHARGED = "blocks", "least", "unranked", "digits", "charged"
SOLVED_SHARE = "solved (%)"
NO_VALUE = "–"
CHARGE_MARK = "†"
CHARGE_NOTE = f"{CHARGE_MARK} Not a measurement: each failure among these runs is charged its whole budget."


def cell_text(value: Any, digits: str = "") -> str:
    """A cell for reading: one line, three significant digits or `digits`, and a dash if it is not finite."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return NO_VALUE if value is None else " ".join(str(value).split())
    number = float(value)
    if not math.isfinite(number):
        return NO_VALUE
    if isinstance(value, Integral):
        return str(value)
    if digits:
        return format(number, digits).removesuffix(".") if number else "0"
    return f"{number:,.0f}" if 100 <= abs(number) < 1e9 else f"{number:.3g}"


def _charged_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table.attrs.get(CHARGED, ()) if name in table and SOLVED_SHARE in table]


def _without_pure_charges(table: pd.DataFrame) -> pd.DataFrame:
    """Where no run was solved, a mean of charges is only the budget, which would read as a measurement."""
    return table.assign(
        **{name: table[name].where(table[SOLVED_SHARE] > 0, np.inf) for name in _charged_columns(table)}
    )


def cells(table: pd.DataFrame) -> list[list[str]]:
    table = _without_pure_charges(table)
    digits = [table.attrs.get(DIGITS, {}).get(name, "") for name in table]
    rows = [list(map(cell_text, row, digits)) for row in table.itertuples(index=False)]
    for name in _charged_columns(table):
        for row in np.flatnonzero(table[SOLVED_SHARE].between(0, 100, inclusive="neither")):
            rows[row][list(table).index(name)] += CHARGE_MARK
    return rows


def footnote(table: pd.DataFrame) -> str:
    """What the marks in the table mean, if it has any."""
    marked = _charged_columns(table) and table[SOLVED_SHARE].between(0, 100, inclusive="neither").any()
    return CHARGE_NOTE if marked else ""


def block_starts(table: pd.DataFrame) -> np.ndarray:
    """A mask of the rows that begin a block. A table without blocks is one block."""
    starts = np.arange(len(table)) == 0
    if table.attrs.get(BLOCKS) in table:
        names = table[table.attrs[BLOCKS]].to_numpy()
        starts[1:] = names[1:] != names[:-1]
    return starts


def bold(table: pd.DataFrame) -> np.ndarray:
    """A mask of the best cells. Cells that print alike are bold alike, and a row without a rival is not."""
    mask = np.zeros(table.shape, dtype=bool)
    blocks = (
        table[table.attrs[BLOCKS]].to_numpy() if table.attrs.get(BLOCKS) in table else np.zeros(len(table))
    )
    ranked = ~pd.Series(blocks).isin(table.attrs.get(UNRANKED, ())).to_numpy()
    for name in table.attrs.get(LEAST, ()):
        if name in table and len(table):
            rivals = table[name].groupby(blocks)
            texts = table[name].map(cell_text)
            best = (texts == rivals.transform("min").map(cell_text)) & (rivals.transform("size") > 1)
            mask[:, list(table).index(name)] = best & (texts != NO_VALUE) & ranked
    return mask


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]


def escape_markdown(text: str) -> str:
    # An underscore inside a word starts no emphasis, and names read better without the backslash.
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def to_markdown(table: pd.DataFrame) -> str:
    """A GitHub-flavoured Markdown table of the columns; the index is left out."""
    header = [escape_markdown(str(name)) for name in table]
    rule = ["--:" if numeric else "---" for numeric in numeric_columns(table)]
    rows = [
        [f"**{text}**" if best else escape_markdown(text) for text, best in zip(row, bests, strict=True)]
        for row, bests in zip(cells(table), bold(table), strict=True)
    ]
    lines = [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
    if footnote(table):
        lines += ["", footnote(table)]
    return "\n".join(lines) + "\n"


def to_csv(table: pd.DataFrame) -> str:
    """Full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = _without_pure_charges(table)
    for column, numeric in zip(table, numeric_columns(table), strict=True):
        if not numeric:
            safe[column] = table[column].map(defuse)
    return safe.rename(columns=defuse).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
