"""Solve variational inequalities, and compare algorithms for them."""

from vi_bench.problems import Problem, read_tntp
from vi_bench.problems.operators import Affine
from vi_bench.sets import (
    Ball,
    Box,
    ConvexSet,
    Ellipsoid,
    FeasibleSet,
    OracleSet,
    Orthant,
    Polyhedron,
    Product,
    Reals,
    Simplex,
)
from vi_bench.sets.proximal import Proximal
from vi_bench.solving.result import Result, Status
from vi_bench.solving.solve import solve
from vi_bench.solving.trace import Trace

__all__ = [
    "Affine",
    "Ball",
    "Box",
    "ConvexSet",
    "Ellipsoid",
    "FeasibleSet",
    "OracleSet",
    "Orthant",
    "Polyhedron",
    "Problem",
    "Product",
    "Proximal",
    "Reals",
    "Result",
    "Simplex",
    "Status",
    "Trace",
    "read_tntp",
    "solve",
]
