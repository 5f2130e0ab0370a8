"""Feasible sets: membership, linear minimisation, projection, and constraints for the barrier."""

from vi_bench.sets.base import FeasibleSet
from vi_bench.sets.closed_form import Ball, Box, Ellipsoid, Orthant, Reals, Simplex
from vi_bench.sets.constrained import ConvexSet, Polyhedron
from vi_bench.sets.oracle import OracleSet
from vi_bench.sets.product import Product

__all__ = [
    "Ball",
    "Box",
    "ConvexSet",
    "Ellipsoid",
    "FeasibleSet",
    "OracleSet",
    "Orthant",
    "Polyhedron",
    "Product",
    "Reals",
    "Simplex",
]
