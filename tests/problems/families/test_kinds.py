"""Each kind is in its class, outside the stronger one, and cut otherwise than a strongly monotone map."""

import itertools

import numpy as np
import pytest
from problem_truth import jacobian_at, points_of

import vi_bench as vb
from vi_bench import problems
from vi_bench.monotonicity import check

KINDS = {
    "twist": problems.pseudomonotone_plus,
    "fractional": problems.pseudomonotone_plus,
    "rotation": problems.quasimonotone,
}
SETS = ["box", "ball", "ellipsoid", "simplex", "polytope"]


@pytest.mark.parametrize("set", SETS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_planted_point_is_a_dual_solution_in_any_units(kind, set):
    for n in (4, 7):
        plain = KINDS[kind](n, n, set=set, kind=kind)
        moved = KINDS[kind](n, n, set=set, kind=kind, scale=1e-3, stretch=50.0, shift=-1e3)
        x = plain.solution
        assert plain.X.gap(x, plain.F(x)) < 1e-12
        for y in points_of(plain.X, np.random.default_rng(0), count=8):
            assert plain.F(y) @ (y - x) > -1e-12
            assert moved.F(50 * y - 1e3) * 50e3 == pytest.approx(plain.F(y), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("set", ["box", "ball"])
@pytest.mark.parametrize("n", [2, 7, 20])
@pytest.mark.parametrize("kind", KINDS)
def test_a_search_refutes_the_stronger_class_and_not_its_own(kind, n, set):
    refuted = check(KINDS[kind](n, n, set=set, kind=kind)).witnesses
    # A search cannot hit the one point at which the rotation is not pseudomonotone. A test below names it.
    own, stronger = (
        ("quasimonotone", "pseudomonotone_plus")
        if kind == "rotation"
        else ("pseudomonotone_plus", "monotone")
    )
    assert own not in refuted and stronger in refuted


@pytest.mark.parametrize("n", [2, 3, 6])
def test_the_twist_has_positive_curvature_across_its_own_direction(n):
    """That is the condition for strict pseudomonotonicity. It is tightest near a plane of two coordinates."""
    problem, rng = problems.pseudomonotone_plus(n, kind="twist"), np.random.default_rng(0)
    for _ in range(400):
        x = problem.solution + 0.04 * rng.normal(size=n) * np.r_[1, 1, np.full(n - 2, rng.uniform(0, 0.3))]
        across = np.linalg.svd(problem.F(x)[None])[2][1:]
        J = across @ jacobian_at(problem.F, x, 1e-8) @ across.T
        assert np.linalg.eigvalsh(J + J.T)[0] > 0


def test_no_positive_multiple_of_the_twist_is_monotone():
    """If pF is monotone, then p(x) a <= p(y) b on each step from x to y. Round a cycle, the p cancel."""
    problem, k = problems.pseudomonotone_plus(2, kind="twist"), np.arange(48)
    angles, radii = 2 * np.pi / 24 * (k // 2 + np.where(k % 2, 1.3, 0.68)), np.where(k % 2, 0.0468, 0.04)
    points = problem.solution + (radii * np.array([np.cos(angles), np.sin(angles)])).T
    values, steps = np.array([problem.F(x) for x in points]), np.roll(points, -1, 0) - points
    a, b = (values * steps).sum(1), (np.roll(values, -1, 0) * steps).sum(1)
    assert all(map(problem.X.contains, points)) and (a > 0).all() and (b > 0).all()
    assert np.prod(b / a) < 0.5


def test_fractional_is_a_gradient():
    problem = problems.pseudomonotone_plus(5, kind="fractional")
    J = jacobian_at(problem.F, problem.X.center)
    np.testing.assert_allclose(J, J.T, atol=1e-8)


@pytest.mark.parametrize("n", [2, 5])
def test_a_corner_solves_the_rotation_and_not_its_dual(n):
    """So it is not pseudomonotone."""
    problem = problems.quasimonotone(n, kind="rotation")
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=n)))
    [z] = (corner for corner in corners if not problem.F(corner).any())
    assert min(problem.F(y) @ (y - z) for y in corners) < -0.01


def test_the_kinds_give_different_runs():
    made = [
        problems.strongly_monotone(4, location="interior"),
        *(f(4, kind=kind) for kind, f in KINDS.items()),
    ]
    fifth = [vb.solve(problem, "accpm", max_iters=5).trace.x[-1] for problem in made]
    assert min(np.abs(a - b).max() for i, a in enumerate(fifth) for b in fifth[:i]) > 1e-3


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        ("twist", {"condition": 9}, "condition does not apply"),
        ("fractional", {"location": "interior"}, "location does not apply"),
        ("rotation", {"n": 1}, "at least 2"),
    ],
)
def test_a_setting_that_a_kind_ignores_is_refused(kind, settings, words):
    with pytest.raises(ValueError, match=words):
        KINDS[kind](kind=kind, **settings)
