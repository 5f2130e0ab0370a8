import csv
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from vi_bench.reporting import formats, to_latex

NAMES = [
    "<b>&amp;",
    "a_b 50% #1",
    "=1+1",
    "-2+3",
    "@x",
    "[1]*",
    "\"q\" 'r' `s`",
    "x|y\nz",
    r"\input{x} $~^",
    "é η 中",
]
TABLE = pd.DataFrame({"=name_": NAMES, "cost (%)": [-1.5, np.inf, np.nan, 1234.56, 1e-7, *range(5)]})


def test_numbers_are_short_and_a_failed_median_is_a_dash():
    assert [row[1] for row in formats.cells(TABLE)[:5]] == ["-1.5", "–", "–", "1,235", "1e-07"]
    assert formats.cell_text(np.int64(20240101)) == "20240101"


def test_csv_keeps_numbers_exact_and_formulas_inert():
    header, *rows = csv.reader(io.StringIO(formats.to_csv(TABLE)))
    assert header == ["'=name_", "cost (%)"]
    assert [row[0] for row in rows] == [*NAMES[:2], "'=1+1", "'-2+3", "'@x", *NAMES[5:]]
    assert [row[1] for row in rows[:4]] == ["-1.5", "inf", "", "1234.56"]


def test_markdown_keeps_text_as_text():
    lines = formats.to_markdown(TABLE).splitlines()
    assert len(lines) == 2 + len(NAMES)
    assert lines[:4] == [
        r"| =name\_ | cost (%) |",
        "| --- | --: |",
        r"| \<b\>\&amp; | -1.5 |",
        "| a_b 50% #1 | – |",
    ]
    assert lines[7:10] == [r"| \[1\]\* | 0 |", "| \"q\" 'r' \\`s\\` | 1 |", r"| x\|y z | 2 |"]


def test_latex_sets_numbers_as_mathematics_and_leaves_names_that_look_like_them():
    text = to_latex(pd.DataFrame({"name": ["1e-07", "-2"], "error": [2.5e-7, -2.0]}))
    assert r"1e{-}07 & $2.5{\cdot}10^{-7}$ \\" in text
    assert r"{-}2 & $-$2 \\" in text


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex")
def test_latex_compiles_fits_the_page_and_prints_the_names(tmp_path):
    long = pd.concat([TABLE] * 8).assign(
        reason="F raised an error, and this is why. " * 8 + "/a/long_path" * 20
    )
    body = "\n".join(r"\noindent" + to_latex(table) for table in (TABLE, long, long[:20], TABLE.iloc[:0]))
    body += to_latex(long, "50% of ‖xₖ₊₁ − xₖ‖ < 10⁻⁴", "tab:long") + to_latex(long[:5], "a_b")
    preamble = (
        r"\documentclass{article}\usepackage{array,booktabs,graphicx,longtable}\setlength{\textwidth}{174mm}"
    )
    (tmp_path / "t.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}", encoding="ascii")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True, text=True, input=""
    )
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    text = subprocess.check_output(["pdftotext", "-layout", "t.pdf", "-"], cwd=tmp_path, text=True)
    for printed in ("<b>&amp;", "50% #1", "=1+1", "[1]*", '"q"', "x|y z", r"\input{x}", "η (U+4E2D)"):
        assert printed in text
