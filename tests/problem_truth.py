"""Checks of problems that use none of our solvers."""

import numpy as np
from scipy.optimize import nnls

# The classes that each class implies, itself included.
IMPLIED = {"none": set(), "dual_solution": set(), "quasimonotone": {"quasimonotone"}}
IMPLIED["pseudomonotone_plus"] = {"pseudomonotone_plus", "pseudomonotone", "quasimonotone"}
IMPLIED["strongly_pseudomonotone"] = {"strongly_pseudomonotone"} | IMPLIED["pseudomonotone_plus"]
IMPLIED["monotone"] = {"monotone", "pseudomonotone", "quasimonotone"}
IMPLIED["monotone_plus"] = IMPLIED["monotone"] | IMPLIED["pseudomonotone_plus"]
IMPLIED["strongly_monotone"] = {"strongly_monotone", "monotone"} | IMPLIED["strongly_pseudomonotone"]


def kkt_residual(f, normals):
    """The distance from -f to the cone of the active constraints' outward normals."""
    return nnls(np.array(normals, float).T, -f)[1] if len(normals) else np.linalg.norm(f)


def points_of(X, rng, count=30, radius=3.0):
    """Mixtures of the centre and two far points of X."""

    def far_point():
        direction = rng.normal(size=X.n)
        return X.minimize_linear(direction) if X.bounded else X.project(X.center + radius * direction)

    return [rng.dirichlet([0.3] * 3) @ [X.center, far_point(), far_point()] for _ in range(count)]


def jacobian_at(F, x, step=1e-5):
    """By central differences."""
    return np.array([(F(x + step * e) - F(x - step * e)) / (2 * step) for e in np.eye(len(x))]).T
