"""Tables as Markdown, LaTeX and CSV, in which users' text stays text."""

import csv
import math
import re
import unicodedata
from numbers import Integral, Real
from typing import Any

import pandas as pd

NO_VALUE = "–"
LONGEST_TABULAR = 40  # lines; a longer table must break across pages
# In letters of \footnotesize. A line is a text block 174 mm wide, less some slack.
LATEX_LINE, COLUMN_GAP, NARROWEST_COLUMN = 106, 2, 12
EM_PER_LETTER = 0.54

LATEX_SIGNS = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # After a row's \\, a bare [ or * would be read as its argument.
    "*": "{*}",
    "-": "{-}",
    "–": "--",
    "—": "---",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "×": r"$\times$",
    "∞": r"$\infty$",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi"
)
LATEX_SIGNS |= {
    letter: f"$\\{name}$"
    for letter, name in zip(
        "αβγδεζηθικλμνξπρστφχψωΓΔΣΩ", f"{_GREEK} omega Gamma Delta Sigma Omega".split(), strict=True
    )
}
LATEX_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def cell_text(value: Any) -> str:
    """A cell for reading: one line, three significant digits, and a dash for what is not finite."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return NO_VALUE if value is None else " ".join(str(value).split())
    number = float(value)
    if not math.isfinite(number):
        return NO_VALUE
    if isinstance(value, Integral):
        return str(value)
    return f"{number:,.0f}" if 100 <= abs(number) < 1e9 else f"{number:.3g}"


def cells(table: pd.DataFrame) -> list[list[str]]:
    return [[cell_text(value) for value in row] for row in table.itertuples(index=False)]


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]


def escape_markdown(text: str) -> str:
    # An underscore inside a word starts no emphasis, and names read better without the backslash.
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def to_markdown(table: pd.DataFrame) -> str:
    """A GitHub-flavoured Markdown table of the columns; the index is left out."""
    header, *rows = [map(escape_markdown, row) for row in [list(map(str, table.columns)), *cells(table)]]
    rule = ["--:" if numeric else "---" for numeric in numeric_columns(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def escape_latex(text: str) -> str:
    """ASCII that any LaTeX engine sets. A letter that pdfLaTeX lacks is shown by its code point."""
    return "".join(map(_latex_letter, unicodedata.normalize("NFC", text)))


def _latex_letter(letter: str) -> str:
    if letter in LATEX_SIGNS or " " <= letter <= "~":
        return LATEX_SIGNS.get(letter, letter)
    parts = unicodedata.normalize("NFD", letter)
    if parts[0].isascii() and parts[1:] in LATEX_ACCENTS:
        return f"\\{LATEX_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return f"(U+{ord(letter):04X})"


def to_latex(table: pd.DataFrame) -> str:
    """A booktabs `tabular`, or a `longtable` past 40 lines. It needs those packages and `array`."""
    rows, numeric = cells(table), numeric_columns(table)
    # A number's heading is stacked, since it is much wider than the numbers.
    headings = [_halves(str(name)) if n else [str(name)] for name, n in zip(table, numeric, strict=True)]
    needed = [max(map(len, [*heading, *(row[k] for row in rows)])) for k, heading in enumerate(headings)]
    widths = _fit(needed, numeric)
    columns = "".join(
        rf">{{\raggedright\arraybackslash}}p{{{EM_PER_LETTER * width:.1f}em}}" if width < need else "lr"[n]
        for width, need, n in zip(widths, needed, numeric, strict=True)
    )
    header = " & ".join(
        r"\shortstack[r]{" + r"\\".join(escape_latex(line) + r"\strut" for line in heading) + "}"
        for heading in headings
    )
    height = sum(max(-(-len(text) // width) for text, width in zip(row, widths, strict=True)) for row in rows)
    kind = "longtable" if height > LONGEST_TABULAR else "tabular"
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable}",
        r"{\footnotesize\setlength{\tabcolsep}{4pt}%",
        rf"\begin{{{kind}}}{{{columns}}}",
        r"\toprule",
        header + r" \\",
        r"\midrule" + (r"\endhead" if kind == "longtable" else ""),
        *(" & ".join(map(_latex_cell, row, widths, numeric)) + r" \\" for row in rows),
        r"\bottomrule",
        rf"\end{{{kind}}}}}",
    ]
    return "\n".join(lines) + "\n"


def _halves(heading: str) -> list[str]:
    spaces = [match.start() for match in re.finditer(r" (?!\(s\))", heading)]
    if not spaces:
        return [heading]
    middle = min(spaces, key=lambda space: abs(2 * space - len(heading)))
    return [heading[:middle], heading[middle + 1 :]]


def _fit(needed: list[int], numeric: list[bool]) -> list[int]:
    """Column widths in letters: the widest texts wrap, all at one width, until the table fits the page."""
    for most in range(LATEX_LINE, NARROWEST_COLUMN - 1, -1):
        widths = [max(1, need if n else min(need, most)) for need, n in zip(needed, numeric, strict=True)]
        if sum(widths) + COLUMN_GAP * len(widths) <= LATEX_LINE:
            break
    return widths


def _latex_cell(text: str, width: int, numeric: bool) -> str:
    if numeric and (number := re.fullmatch(r"(-?[\d.]+)(?:e([-+]\d+))?", text)):
        return rf"${number[1]}{{\cdot}}10^{{{int(number[2])}}}$" if number[2] else text.replace("-", "$-$")
    return _breakable(text, width)


def _breakable(text: str, width: int) -> str:
    """Escaped text in which a word wider than its column, such as a path, may break anywhere."""
    return " ".join(
        r"\allowbreak{}".join(map(escape_latex, unicodedata.normalize("NFC", word)))
        if len(word) > width
        else escape_latex(word)
        for word in text.split(" ")
    )


def to_csv(table: pd.DataFrame) -> str:
    """Full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def defuse(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    safe = table.copy()
    for column, numeric in zip(table, numeric_columns(table), strict=True):
        if not numeric:
            safe[column] = table[column].map(defuse)
    return safe.rename(columns=defuse).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
