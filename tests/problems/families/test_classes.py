import numpy as np
import pytest
from problem_truth import IMPLIED, points_of

from vi_bench import problems
from vi_bench.monotonicity import check

BOUNDED = ["box", "ball", "ellipsoid", "simplex", "polytope"]
UNBOUNDED = ["reals", "orthant", "polyhedron", "paraboloid"]
CLASS_OF = {
    "strongly_monotone": "strongly_monotone",
    "pseudomonotone_plus": "pseudomonotone_plus",
    "quasimonotone": "quasimonotone",
    "monotone": "monotone",
    "minty": "dual_solution",
}
CASES = [(family, kind) for family in CLASS_OF for kind in BOUNDED]
ALL_CASES = CASES + [("unbounded", kind) for kind in UNBOUNDED]


def jacobian(problem, step=1e-6):
    x = problem.solution
    return np.array([problem.F(x + step * e) - problem.F(x) for e in np.eye(len(x))]).T / step


@pytest.mark.parametrize(("family", "kind"), ALL_CASES)
@pytest.mark.parametrize("location", ["boundary", "interior"])
def test_the_planted_point_is_a_dual_solution_away_from_the_start(family, kind, location):
    rng = np.random.default_rng(0)
    for seed, n in enumerate([4, 7] if family == "monotone" else [2, 9]):
        extras = {} if family == "monotone" else {"nonlinear": seed, "kinks": 2 * seed}
        problem = getattr(problems, family)(n, seed, set=kind, location=location, **extras)
        X, x, f = problem.X, problem.solution, problem.F(problem.solution)
        assert X.contains(x)
        assert np.linalg.norm(x - X.project(x - f)) < 1e-8
        assert np.linalg.norm(x - X.center) > 0.02
        assert (np.linalg.norm(f) > 0.1) == (location == "boundary" and kind != "reals")
        for y in points_of(X, rng, count=8):
            assert problem.F(y) @ (y - x) > -1e-9


@pytest.mark.parametrize(("family", "kind"), CASES)
def test_each_family_is_in_its_class_and_in_no_stronger_one(family, kind):
    extras = {} if family == "monotone" else {"nonlinear": 1.0, "kinks": 1.0}
    for n, settings in [(4, {"location": "interior"}), (20, extras)]:
        refuted = set(check(getattr(problems, family)(n, seed=n, set=kind, **settings)).witnesses)
        # A positive factor that is bounded away from zero keeps strong pseudomonotonicity too.
        holds = IMPLIED[CLASS_OF[family].replace("pseudomonotone_plus", "strongly_pseudomonotone")]
        assert refuted == IMPLIED["strongly_monotone"] - holds


@pytest.mark.parametrize("kind", UNBOUNDED)
@pytest.mark.parametrize("modulated", [False, True])
def test_unbounded_is_monotone_unless_modulated(kind, modulated):
    problem = problems.unbounded(4, set=kind, distance=1e4, modulated=modulated)
    assert set(check(problem).witnesses) == ({"monotone", "strongly_monotone"} if modulated else set())


@pytest.mark.parametrize("kind", UNBOUNDED)
@pytest.mark.parametrize("distance", [0.5, 1e4, 1e7])
def test_the_solution_is_at_the_stated_distance_from_the_start(kind, distance):
    for n in (2, 20) if kind == "paraboloid" else (1, 20):
        problem = problems.unbounded(n, set=kind, distance=distance)
        assert not problem.X.bounded
        assert problem.X.contains(problem.x0) and problem.X.contains(problem.solution)
        assert np.linalg.norm(problem.solution - problem.x0) == pytest.approx(distance)


def test_condition_and_skew_are_the_spectrum_of_M():
    M = jacobian(problems.strongly_monotone(5, condition=1e4, skew=3), step=1.0)
    assert np.linalg.eigvalsh(M + M.T) / 2 == pytest.approx([1, 10, 100, 1e3, 1e4])
    assert np.linalg.norm(M - M.T, 2) / 2 == pytest.approx(3)


def test_a_game_is_skew_with_the_stated_singular_values():
    M = jacobian(problems.monotone(6, condition=9), step=1.0)
    assert pytest.approx(np.zeros((6, 6)), abs=1e-12) == M + M.T
    assert np.linalg.svd(M[:3, 3:], compute_uv=False) == pytest.approx([9, 3, 1])


def test_kinks_and_arctan_terms_change_the_slope_at_the_solution():
    M = jacobian(problems.strongly_monotone(3))
    kinked = problems.strongly_monotone(3, kinks=2)
    assert jacobian(kinked) - M == pytest.approx(2 * np.eye(3), abs=1e-6)
    assert jacobian(kinked, step=-1e-6) == pytest.approx(M, abs=1e-6)
    assert jacobian(problems.strongly_monotone(3, nonlinear=2)) - M == pytest.approx(10 * np.eye(3), abs=1e-6)


def test_half_the_bounds_of_a_box_are_active():
    assert np.isin(problems.strongly_monotone(10).solution, [0, 1]).sum() == 5


@pytest.mark.parametrize("kind", BOUNDED)
def test_pseudomonotone_plus_is_a_positive_multiple_of_strongly_monotone(kind):
    settings = {"n": 6, "seed": 3, "set": kind, "nonlinear": 1.0, "kinks": 1.0}
    plain, modulated = problems.strongly_monotone(**settings), problems.pseudomonotone_plus(**settings)
    for x in points_of(plain.X, np.random.default_rng(0), count=5):
        ratios = modulated.F(x) / plain.F(x)
        assert ratios.min() > 0.3 and np.ptp(ratios) < 1e-12


@pytest.mark.parametrize("kind", BOUNDED)
def test_the_cap_of_quasimonotone_is_beyond_the_centre(kind):
    problem = problems.quasimonotone(8, set=kind)
    for share in np.linspace(0.05, 1.2, 24):
        assert problem.F(problem.solution + share * (problem.X.center - problem.solution)).any()


@pytest.mark.parametrize(("family", "kind"), ALL_CASES)
def test_units_change_the_gap_by_scale_alone(family, kind):
    settings = {"n": 4, "set": kind} | ({} if family == "monotone" else {"nonlinear": 1.0, "kinks": 1.0})
    plain = getattr(problems, family)(**settings)
    moved = getattr(problems, family)(**settings, scale=1e-3, stretch=50.0, shift=-1e3)
    assert moved.solution == pytest.approx(50 * plain.solution - 1e3)
    for u in points_of(plain.X, np.random.default_rng(1), count=3):
        x = 50 * u - 1e3
        assert moved.F(x) * 50e3 == pytest.approx(plain.F(u), rel=1e-4, abs=1e-7)
        assert moved.X.project(x + 100 * u) == pytest.approx(50 * plain.X.project(3 * u) - 1e3, abs=1e-4)


def test_the_seed_alone_decides_the_instance():
    first, again, other = (problems.minty(seed=seed, set="polytope") for seed in (1, 1, 2))
    x = np.full(10, 0.5)
    assert np.array_equal(first.F(x), again.F(x))
    assert not np.allclose(first.F(x), other.F(x))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n": 0}, "n must be between"),
        ({"condition": 0.5}, "condition must be between"),
        ({"set": "bal"}, "Did you mean 'ball'"),
        ({"n": 1, "set": "simplex"}, "single point"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        problems.strongly_monotone(**settings)
