"""Stored runs to tidy frames, figures, tables and one HTML page. Only the names below are public."""

from vi_bench.reporting.canvas import save
from vi_bench.reporting.convergence_figure import convergence
from vi_bench.reporting.costs import first_crossings
from vi_bench.reporting.drawing import picture
from vi_bench.reporting.figures import data_profile, performance_profile, scaling
from vi_bench.reporting.formats import to_csv, to_markdown
from vi_bench.reporting.frames import Frames
from vi_bench.reporting.latex import to_latex
from vi_bench.reporting.loading import load
from vi_bench.reporting.plane import paths
from vi_bench.reporting.setup_tables import tuning
from vi_bench.reporting.standard_table import comparison
from vi_bench.reporting.tables import by_case, failures, head_to_head, summary, winners

__all__ = [
    "Frames",
    "by_case",
    "comparison",
    "convergence",
    "data_profile",
    "failures",
    "first_crossings",
    "head_to_head",
    "load",
    "paths",
    "performance_profile",
    "picture",
    "save",
    "scaling",
    "summary",
    "to_csv",
    "to_latex",
    "to_markdown",
    "tuning",
    "winners",
]
