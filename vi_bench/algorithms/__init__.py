"""The built-in algorithms. Each is a generator `(F, X, x0, **settings)` of points of X."""

from vi_bench.algorithms.auto import auto
from vi_bench.algorithms.catalog import METHODS
from vi_bench.algorithms.cutting_plane.direct import accpm, accpm_quasi
from vi_bench.algorithms.cutting_plane.ellipsoid import ellipsoid
from vi_bench.algorithms.cutting_plane.paper import zeng1, zeng2, zeng3, zeng4, zeng5
from vi_bench.algorithms.model.newton import newton
from vi_bench.algorithms.model.secant import accpm_secant, secant
from vi_bench.algorithms.model.semismooth import semismooth_newton
from vi_bench.algorithms.projection.anderson import anderson
from vi_bench.algorithms.projection.first_order import (
    extragradient,
    forward_reflected,
    golden_ratio,
    halpern,
    popov,
    projected_gradient,
    tseng,
)
from vi_bench.algorithms.projection.hyperplane import solodov_svaiter
from vi_bench.algorithms.simplicial.method import simplicial

__all__ = [
    "METHODS",
    "accpm",
    "accpm_quasi",
    "accpm_secant",
    "anderson",
    "auto",
    "ellipsoid",
    "extragradient",
    "forward_reflected",
    "golden_ratio",
    "halpern",
    "newton",
    "popov",
    "projected_gradient",
    "secant",
    "semismooth_newton",
    "simplicial",
    "solodov_svaiter",
    "tseng",
    "zeng1",
    "zeng2",
    "zeng3",
    "zeng4",
    "zeng5",
]
