"""Random polyhedra, written down clumsily, against SciPy's linear programs on the clean original."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import linprog

import vi_bench as vb
from vi_bench.core.errors import Unsupported


@dataclass
class Original:
    A: np.ndarray
    b: np.ndarray
    A_eq: np.ndarray
    b_eq: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    inside: np.ndarray

    @classmethod
    def draw(cls, rng, bounded):
        n = rng.integers(2, 8)
        inside, A = rng.normal(size=n), np.round(2 * rng.normal(size=(2 * n, n)))
        A_eq = rng.normal(size=(rng.integers(n), n))
        lower, upper = inside - rng.uniform(0.1, 2, n), np.full(n, np.inf)
        upper[0] = lower[0] = inside[0]
        if bounded:
            A[0] = 1
        else:  # The last variable may grow for ever.
            A[:, -1], A_eq[:, -1] = -np.abs(A[:, -1]), 0
        return cls(A, A @ inside + rng.uniform(0.1, 1, 2 * n), A_eq, A_eq @ inside, lower, upper, inside)

    def least(self, c):
        result = linprog(c, self.A, self.b, self.A_eq, self.b_eq, np.c_[self.lower, self.upper])
        return result.fun if result.status == 0 else -np.inf

    def violation(self, u):
        parts = self.A @ u - self.b, np.abs(self.A_eq @ u - self.b_eq), self.lower - u, u - self.upper
        return np.concatenate(parts).max()

    def rewritten(self, rng, habits, stretch=1.0, shift=0.0):
        """The arguments of the set of all stretch * u + shift."""
        A, A_eq, eye = self.A / stretch, self.A_eq / stretch, np.eye(self.inside.size)
        b, b_eq = self.b + shift * A.sum(axis=1), self.b_eq + shift * A_eq.sum(axis=1)
        lower, upper = stretch * self.lower + shift, stretch * self.upper + shift
        if "redundant" in habits:
            mix, mix_eq = rng.uniform(size=(3, b.size)), rng.normal(size=(2, b_eq.size))
            A, b = np.vstack([A, A, mix @ A]), np.r_[b, b, mix @ b]
            A_eq, b_eq = np.vstack([A_eq, mix_eq @ A_eq]), np.r_[b_eq, mix_eq @ b_eq]
        if "pairs" in habits:
            A, b, A_eq, b_eq = np.vstack([A, A_eq, -A_eq]), np.r_[b, b_eq, -b_eq], None, None
        if "cycle" in habits:  # Inequalities that are all tight, though no two are opposite.
            A, b, A_eq, b_eq = (
                np.vstack([A, A_eq, -A_eq.sum(axis=0)]),
                np.r_[b, b_eq, -b_eq.sum()],
                None,
                None,
            )
        if "scaled" in habits:
            factors = 10 ** rng.uniform(-9, 9, b.size)
            A, b = A * factors[:, None], b * factors
        if "rows" in habits:
            A, b = np.vstack([A, eye, -eye]), np.r_[b, np.minimum(upper, 1e20), -lower]
            lower, upper = -1e20, 1e20
        if "loose" in habits:
            upper = np.minimum(upper, 1e12)
        return A, b, A_eq, b_eq, lower, upper


@pytest.mark.parametrize(
    ("habits", "stretch", "shift"),
    [
        ("", 1, 0),
        ("redundant pairs scaled rows", 1, 0),
        ("redundant cycle", 1e9, 0),
        ("pairs", 1e-9, 0),
        ("redundant scaled", 1, 1e6),
        ("loose", 1, 0),
    ],
)
@pytest.mark.parametrize("seed", range(6))
def test_a_polytope_is_the_same_however_it_is_written(seed, habits, stretch, shift):
    rng = np.random.default_rng(seed)
    truth = Original.draw(rng, bounded=True)
    X = vb.Polyhedron(*truth.rewritten(rng, habits, stretch, shift))
    rounding = 1e-11 + 1e-13 * shift
    assert X.bounded and X.contains(stretch * truth.inside + shift)
    center = (X.center - shift) / stretch
    assert truth.violation(center) < rounding and (truth.A @ center < truth.b - 1e-3).all()
    for c in (-truth.A[1], rng.normal(size=X.n)):
        least = truth.least(c)
        excess = X.gap(stretch * truth.inside + shift, c / stretch) - (c @ truth.inside - least)
        assert -rounding < excess < 10 * rounding
        corner = (X.minimize_linear(1e-15 * c) - shift) / stretch
        assert truth.violation(corner) < 10 * rounding and c @ corner < least + 10 * rounding

    far = truth.inside + 10 * rng.normal(size=X.n)
    assert not X.contains(stretch * far + shift)
    nearest = (X.project(stretch * far + shift) - shift) / stretch
    assert truth.violation(nearest) < 10 * rounding
    assert (nearest - far) @ nearest < truth.least(nearest - far) + 100 * rounding


@pytest.mark.parametrize("seed", range(6))
def test_variables_in_very_different_units(seed):
    rng = np.random.default_rng(seed)
    truth = Original.draw(rng, bounded=True)
    units = 10 ** rng.uniform(-3, 3, truth.inside.size)
    X, c = vb.Polyhedron(*truth.rewritten(rng, "", units)), rng.normal(size=units.size)
    assert X.gap(units * truth.inside, c / units) == pytest.approx(
        c @ truth.inside - truth.least(c), abs=1e-8
    )
    assert truth.violation(X.project(units * c) / units) < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_an_unbounded_polyhedron_has_a_finite_gap_only_where_there_is_a_minimum(seed):
    rng = np.random.default_rng(seed)
    truth = Original.draw(rng, bounded=False)
    X, c = vb.Polyhedron(*truth.rewritten(rng, "pairs rows")), rng.uniform(size=truth.inside.size)
    assert not X.bounded
    assert X.gap(truth.inside, c) == pytest.approx(c @ truth.inside - truth.least(c), abs=1e-9)
    assert X.gap(truth.inside, -c) == np.inf
    with pytest.raises(Unsupported):
        X.minimize_linear(-c)


@pytest.mark.parametrize("stretch", [1e-9, 1, 1e9])
@pytest.mark.parametrize("seed", range(4))
def test_a_row_past_the_last_vertex_empties_the_set_and_one_through_it_leaves_a_point(seed, stretch):
    rng = np.random.default_rng(seed)
    truth = Original.draw(rng, bounded=True)
    (A, b, *others), c = truth.rewritten(rng, "", stretch), rng.normal(size=truth.inside.size)
    A, least = np.vstack([A, c / stretch]), truth.least(c)
    with pytest.raises(ValueError, match="The set is empty"):
        vb.Polyhedron(A, np.r_[b, least - 1e-6], *others)
    X = vb.Polyhedron(A, np.r_[b, least], *others)
    assert X.project(stretch * c) == pytest.approx(X.center, abs=1e-9 * stretch)
    assert c @ X.center / stretch == pytest.approx(least) and X.gap(X.center, -c / stretch) < 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "dimension is unknown"),
        ({"A": [[1, 1]]}, "A and b must be given together"),
        ({"A": [[1, 1]], "b": [1, 2]}, "one entry per row of A"),
        ({"A": [[1, 1]], "b": [1], "A_eq": [[1]], "b_eq": [1]}, "A_eq must have 2 columns"),
        ({"A": [[1, 1]], "b": [1], "lower": [0, 0, 0]}, "lower must have 2 entries"),
        ({"A": [[1, np.nan]], "b": [1]}, "A must not hold NaN"),
        ({"A": [[0, 0]], "b": [-1]}, "empty: no point satisfies row 0 of A"),
        ({"lower": [0, 2], "upper": 1}, r"empty: lower\[1\] = 2"),
        ({"A_eq": [[1, 1], [2, 2]], "b_eq": [1, 3]}, "empty: its equalities"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        vb.Polyhedron(**arguments)
