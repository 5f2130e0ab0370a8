"""Sets too large for dense matrices, against formulas for their projections."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import isotonic_regression

import vi_bench as vb
from vi_bench.core.errors import Unsupported

N, BLOCK = 15_000, 5
SUMS = sp.kron(sp.eye(N // BLOCK), np.ones((1, BLOCK)))


def differences(n):
    return sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(n - 1, n))


def test_many_simplices_stay_sparse_and_are_certified_to_rounding():
    X = vb.Polyhedron(A_eq=sp.vstack([SUMS, SUMS]), b_eq=np.ones(2 * N // BLOCK), lower=0)
    assert X.bounded and not X.warnings and X.contains(X.start) and X.start.min() > 0
    z, simplex = np.random.default_rng(0).normal(size=N), vb.Simplex(BLOCK)
    y = np.concatenate([simplex.project(block) for block in z.reshape(-1, BLOCK)])
    np.testing.assert_allclose(X.project(z), y, atol=1e-13)
    assert X.residual(y, y - z) < 1e-11 and X.gap(y, y - z) < 1e-10
    assert X.gap(y, z) == pytest.approx(z @ y - z.reshape(-1, BLOCK).min(axis=1).sum(), rel=1e-12)
    for dense in ("center", "constraints"):
        with pytest.raises(Unsupported, match="15,000 variables, is too large"):
            getattr(X, dense)


def test_the_monotone_cone_holds_a_line_and_projects_by_isotonic_regression():
    X, z = vb.Polyhedron(differences(3000), np.zeros(2999)), np.random.default_rng(0).normal(size=3000)
    y = isotonic_regression(z).x
    assert not X.bounded and X.gap(y, z) == np.inf
    for shift in (0, 1e-7):  # The second call starts from the multipliers of the first.
        np.testing.assert_allclose(X.project(z + shift), y + shift, atol=1e-12)
    assert X.residual(y + 1e-9, y - z) == pytest.approx(0, abs=1e-10)
    assert X.residual(y, y - z + 1e-8) == pytest.approx(1e-8 * 3000**0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("first", "last", "bounded"), [(0, 1, True), (0, np.inf, False), (-np.inf, 1, False), (1, 0, None)]
)
def test_a_long_chain_is_bounded_unbounded_or_empty_by_its_ends(first, last, bounded):
    n = 400
    ends = {"lower": np.r_[first, [-np.inf] * (n - 1)], "upper": np.r_[[np.inf] * (n - 1), last]}
    if bounded is None:
        with pytest.raises(ValueError, match="The set is empty"):
            vb.Polyhedron(differences(n), np.zeros(n - 1), **ends)
    else:
        assert vb.Polyhedron(differences(n), np.zeros(n - 1), **ends).bounded == bounded


def test_a_large_convex_set_keeps_its_rows_sparse():
    X = vb.ConvexSet(N, [(lambda x: x @ x - 1, lambda x: 2 * x)], A_eq=SUMS, b_eq=np.zeros(N // BLOCK))
    z = np.random.default_rng(0).normal(size=N)
    y = z - np.repeat(z.reshape(-1, BLOCK).mean(axis=1), BLOCK)
    y /= np.linalg.norm(y)
    np.testing.assert_allclose(X.project(z), y, atol=1e-12)
    assert X.residual(y, y - z) < 1e-9


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_matrix, sp.coo_array, sp.lil_matrix, np.array])
def test_every_format_gives_the_same_set_and_is_copied(form):
    A = form(np.array([[1, 2, 0], [0, 0, 0], [0, 1, 1]]))
    X = vb.ConvexSet(3, [], A, [2, 1, 1e20], lower=0, upper=1)
    A *= 2
    assert X.polyhedron.A.toarray().tolist() == [[1, 2, 0]] and X.contains([1, 0.5, 1])
