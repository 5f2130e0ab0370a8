"""Stored runs to tidy frames, figures, tables and one HTML page. Only the names below are public."""

from vi_bench.reporting.canvas import save
from vi_bench.reporting.costs import first_crossings
from vi_bench.reporting.drawing import picture
from vi_bench.reporting.figures import convergence, data_profile, performance_profile, scaling
from vi_bench.reporting.formats import to_csv, to_latex, to_markdown
from vi_bench.reporting.frames import Frames, load
from vi_bench.reporting.tables import by_case, failures, head_to_head, summary, winners

__all__ = [
    "Frames",
    "by_case",
    "convergence",
    "data_profile",
    "failures",
    "first_crossings",
    "head_to_head",
    "load",
    "performance_profile",
    "picture",
    "save",
    "scaling",
    "summary",
    "to_csv",
    "to_latex",
    "to_markdown",
    "winners",
]
