"""Problem factories, each under the name of its config, and the readers of users' files."""

from vi_bench.problems.families import (
    minty,
    monotone,
    pseudomonotone_plus,
    quasimonotone,
    strongly_monotone,
    unbounded,
)
from vi_bench.problems.problem import Problem

__all__ = [
    "Problem",
    "minty",
    "monotone",
    "pseudomonotone_plus",
    "quasimonotone",
    "strongly_monotone",
    "unbounded",
]
