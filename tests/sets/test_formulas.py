"""Sets with formulas, products and oracles, against their vertices or their optimality conditions."""

from itertools import product

import numpy as np
import pytest

import vi_bench as vb
from vi_bench.core.errors import Unsupported

DIAMOND = np.vstack([np.eye(3), -np.eye(3)])


def hull(vertices):
    return vb.OracleSet(vertices.shape[1], minimize_linear=lambda c: vertices[np.argmin(vertices @ c)])


@pytest.mark.parametrize(
    ("X", "vertices"),
    [
        (vb.Box([0, -1, 2], [1, 3, 2]), list(product([0, 1], [-1, 3], [2]))),
        (vb.Simplex(4, 1e6), 1e6 * np.eye(4)),
        (vb.Simplex(1), [[1]]),
        (
            vb.Product(vb.Simplex(2), vb.Product(vb.Ball([5], 2), vb.Polyhedron([[2]], [2], lower=0))),
            [(first, 1 - first, second, third) for first, second, third in product([0, 1], [3, 7], [0, 1])],
        ),
    ],
)
def test_polytopes_agree_with_their_vertices(X, vertices):
    rng, vertices = np.random.default_rng(0), np.array(vertices, float)
    size = np.abs(vertices).max()
    for c in rng.normal(size=(10, X.n)):
        x, far = rng.dirichlet(np.ones(len(vertices))) @ vertices, 3 * size * c
        assert X.contains(x) and not X.contains(far)
        assert X.gap(x, c) == pytest.approx(((x - vertices) @ c).max(), abs=1e-13 * size)
        assert X.minimize_linear(c) == pytest.approx(vertices[np.argmin(vertices @ c)])
        nearest = X.project(far)
        assert X.contains(nearest) and ((vertices - nearest) @ (far - nearest)).max() < 1e-12 * size**2
        assert X.residual(x, c) == pytest.approx(np.linalg.norm(x - X.project(x - c)), abs=1e-12 * size)


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-5, 1, 1e5]])
def test_an_ellipsoid_keeps_its_digits_when_the_variables_have_different_units(units):
    rng, units = np.random.default_rng(0), np.array(units, float)
    root = np.eye(3) + 0.3 * rng.normal(size=(3, 3))
    X = vb.Ellipsoid(np.zeros(3), root.T @ root / np.outer(units, units))
    for c in rng.normal(size=(5, 3)):
        assert X.gap(X.center, c / units) == pytest.approx(
            np.linalg.norm(np.linalg.solve(root.T, c)), rel=1e-9
        )
        on_boundary = units * c / np.linalg.norm(root @ c)
        normal = X.shape @ on_boundary
        nearest = X.project(on_boundary + normal / np.linalg.norm(normal) * units.min())
        assert nearest / units == pytest.approx(on_boundary / units, abs=1e-5)
        assert X.contains(0.999 * on_boundary) and not X.contains(1.001 * on_boundary)


def test_a_ball_far_from_the_origin():
    X, c = vb.Ball([1e8, 0], 0.5), np.array([3.0, 4])
    assert 2.5 <= X.gap(X.center, c) < 2.5 + 1e-6
    assert X.project(X.center + c) - X.center == pytest.approx([0.3, 0.4], abs=1e-7)
    assert X.minimize_linear(1e-300 * c) - X.center == pytest.approx([-0.3, -0.4], abs=1e-7)


def test_huge_bounds_mean_none():
    X = vb.Box([0, -1e20], [1e30, 1])
    assert not X.bounded and X.contains([1e40, -1e40])
    assert X.gap(np.ones(2), np.array([2.0, -1])) == 2 and X.gap(np.ones(2), np.ones(2)) == np.inf


@pytest.mark.parametrize(
    "X", [vb.Reals(2), vb.Polyhedron([[1, -1]], [1]), vb.Product(vb.Orthant(1), vb.Reals(1))]
)
def test_a_huge_point_does_not_hide_the_residual(X):
    assert X.residual(np.full(2, 1e20), -np.ones(2)) >= np.sqrt(2)


def test_membership_follows_from_linear_minimisation_alone():
    X = hull(DIAMOND + 10)
    for u in np.random.default_rng(0).normal(size=(10, 3)):
        on_boundary = u / np.abs(u).sum()
        assert X.contains(10 + on_boundary) and not X.contains(10 + 1.000001 * on_boundary)
    with pytest.raises(Unsupported, match="no projection"):
        X.project(np.zeros(3))


def test_a_product_provides_what_all_its_factors_do():
    X = vb.Product(hull(DIAMOND), vb.Ball([0, 0], 2))
    assert X.bounded and X.provides == {"linear_minimization"}
    assert X.gap(np.zeros(5), np.array([1.0, -2, 0, 3, 4])) == pytest.approx(2 + 10)
    Y = vb.Product(vb.OracleSet(1, project=lambda x: np.maximum(x, 1)), vb.Simplex(2))
    assert not Y.bounded and Y.project(np.zeros(3)).tolist() == [1, 0.5, 0.5]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: vb.Box([0, 0], [1, 1, 1]), "upper must have 2 entries"),
        (lambda: vb.Box([0, np.nan], 1), "lower must not hold NaN"),
        (lambda: vb.Ball([0, 0], -1), "radius must be greater than 0"),
        (lambda: vb.Simplex(0), "n must be at least 1"),
        (lambda: vb.Ellipsoid([0, 0], [[1, 2], [0, 1]]), "symmetric"),
        (lambda: vb.Ellipsoid([0, 0], [[1, 2], [2, 1]]), "eigenvalue -1"),
        (lambda: vb.Ellipsoid([0, 0], np.outer([0.1, 0.7], [0.1, 0.7])), "positive definite"),
        (lambda: vb.Product([vb.Simplex(2)]), "one or more feasible sets"),
        (lambda: vb.OracleSet(2), "needs minimize_linear, project or both"),
        (lambda: vb.OracleSet(2, project=lambda x: x[:1]), "The result of project must have 2 entries"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
