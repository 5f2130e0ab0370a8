"""Every CSV writer keeps a user's text from running as a formula."""

import csv
import io

import pandas as pd
import pytest

from vi_bench.reporting import formats
from vi_bench.runner.execution import packing

WRITERS = {
    "report": lambda columns: formats.to_csv(pd.DataFrame(columns)),
    "run": lambda columns: packing.table(columns).decode(),
}
FORMULAS = ["=1+1", "+1", "-2+3", "@x", " =1+1", "\n@x", "\tx", "\rx"]
PLAIN = ["a=b", " x", "x-1"]


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("text", FORMULAS + PLAIN)
def test_only_formulas_get_an_apostrophe(writer, text):
    written = WRITERS[writer]({text: [text], "flow": [-1.5]})
    expected = f"'{text}" if text in FORMULAS else text
    assert list(csv.reader(io.StringIO(written, newline=""))) == [[expected, "flow"], [expected, "-1.5"]]
