"""The built-in methods, with what each assumes of F and needs of X."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from vi_bench.algorithms.cutting_plane import direct, paper
from vi_bench.algorithms.cutting_plane.ellipsoid import ellipsoid
from vi_bench.algorithms.model import guarded as secant
from vi_bench.algorithms.model.newton import newton
from vi_bench.algorithms.projection import first_order
from vi_bench.core.errors import suggest
from vi_bench.sets.base import CONSTRAINTS, LINEAR_MINIMIZATION, PROJECTION, FeasibleSet

NEEDS = {LINEAR_MINIMIZATION: "linear minimisation", PROJECTION: "projection", CONSTRAINTS: "constraints"}


@dataclass(frozen=True)
class Method:
    function: Callable[..., Any]
    assumes: str = ""
    operation: str | None = None
    bounded_only: bool = False
    stops_at_tol: bool = True

    @property
    def name(self) -> str:
        function = getattr(self.function, "func", self.function)
        return getattr(function, "__name__", type(function).__name__)

    @property
    def needs(self) -> str:
        return NEEDS.get(self.operation or "", "") + ", bounded" * self.bounded_only

    def misfit(self, X: FeasibleSet) -> str | None:
        """Why the method cannot run on X, if it cannot."""
        if self.operation and self.operation not in X.provides:
            lack = f"the set's {NEEDS[self.operation]}, which this {type(X).__name__} does not give"
        elif self.bounded_only and not X.bounded:
            lack = "a bounded set"
        else:
            return None
        fitting = default_method(X)[0].name
        if self.function.__module__ == paper.__name__ and CONSTRAINTS in X.provides:
            fitting = f"zeng5 or {fitting}"
        return f"{self.name} needs {lack}. Use {fitting}"


METHODS = {
    method.name: method
    for method in (
        Method(
            paper.zeng1, "pseudomonotone_plus", LINEAR_MINIMIZATION, bounded_only=True, stops_at_tol=False
        ),
        Method(paper.zeng2, "pseudomonotone_plus", LINEAR_MINIMIZATION, bounded_only=True),
        Method(paper.zeng3, "dual_solution", LINEAR_MINIMIZATION, bounded_only=True, stops_at_tol=False),
        Method(paper.zeng4, "dual_solution", LINEAR_MINIMIZATION, bounded_only=True),
        Method(paper.zeng5, "strongly_pseudomonotone", LINEAR_MINIMIZATION),
        Method(direct.accpm, "pseudomonotone", CONSTRAINTS),
        Method(direct.accpm_quasi, "dual_solution", CONSTRAINTS),
        Method(secant.accpm_secant, "dual_solution", CONSTRAINTS),
        Method(first_order.projected_gradient, "strongly_monotone", PROJECTION),
        Method(first_order.extragradient, "dual_solution", PROJECTION),
        Method(first_order.tseng, "pseudomonotone", PROJECTION),
        Method(first_order.popov, "pseudomonotone", PROJECTION),
        Method(first_order.forward_reflected, "monotone", PROJECTION),
        Method(first_order.golden_ratio, "monotone", PROJECTION),
        Method(first_order.solodov_svaiter, "dual_solution", PROJECTION),
        Method(ellipsoid, "pseudomonotone_plus", CONSTRAINTS, bounded_only=True),
        Method(newton, "monotone", CONSTRAINTS),
    )
}


def find_method(method: str | Callable[..., Any]) -> Method:
    if isinstance(method, str):
        if method not in METHODS:
            known = ", ".join(METHODS)
            raise ValueError(f"Unknown method {method!r}.{suggest(method, METHODS)} The methods are {known}.")
        return METHODS[method]
    if not callable(method):
        raise TypeError(f"method must be a name or a generator function, not {type(method).__name__}.")
    return next((known for known in METHODS.values() if known.function is method), Method(method))


def default_method(X: FeasibleSet) -> tuple[Method, dict[str, Any]]:
    """The best general method that fits X, and its settings."""
    if CONSTRAINTS in X.provides:
        return METHODS["accpm_secant"], {}
    if PROJECTION in X.provides:
        return METHODS["extragradient"], {}
    return METHODS["zeng2"], {"schedule": "relative", "keep_cuts": True}
