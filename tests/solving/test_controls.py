"""What a user may add to a run: limits, measures, Jacobians, samples, metrics and a callback."""

import math

import numpy as np
import pytest
import scipy.sparse

import vi_bench as vb
from vi_bench.solving import trace

SQUARE = vb.Box([0, 0], [1, 1])
TARGET = np.array([0.25, 2.0])
SOLUTION = np.array([0.25, 1.0])


def pull(x):
    return x - TARGET


def halving(F, X, x):
    for k in range(1, 10**6):
        x = X.prox(x - 0.5 * F(x), 0.5)
        yield x, {"k": k} if k % 2 else {}


def test_a_problem_stands_for_F_and_X():
    problem = vb.Problem(pull, SQUARE, SOLUTION, [1, 0])
    for result in (vb.solve(problem, halving), vb.solve(problem, method=halving)):
        assert result.success and result.trace.distance[0] == 1.25
    assert vb.solve(problem, x0=[0.25, 0]).trace.distance[0] == 1
    with pytest.raises(TypeError, match="its own X"):
        vb.solve(problem, SQUARE)


def test_max_iters_ends_an_unsolved_run():
    result = vb.solve(pull, SQUARE, halving, max_iters=3)
    assert (result.status, result.n_iters, result.n_evals) == ("max_iters", 3, 3)
    assert vb.solve(pull, SQUARE, halving, max_iters=vb.solve(pull, SQUARE, halving).n_iters).success


@pytest.mark.parametrize("name", ["jacobian", "max_iters", "callback", "measure", "seed"])
@pytest.mark.parametrize("value", [None, "mine"])
def test_a_methods_own_setting_still_reaches_it(name, value):
    seen = []

    def named(F, X, x0, *, jacobian=0, max_iters=0, callback=0, measure=0, seed=0):
        seen.append(locals()[name])
        yield SOLUTION

    def open_ended(F, X, x0, **settings):
        seen.append(settings[name])
        yield SOLUTION

    assert all(vb.solve(pull, SQUARE, method, **{name: value}).success for method in (named, open_ended))
    assert seen == [value, value]


def test_the_choice_of_measure():
    errors = {"gap": 0.875, "residual": math.hypot(0.25, 0.5), "distance": math.hypot(0.25, 0.5)}
    for measure, first in errors.items():
        result = vb.solve(pull, SQUARE, halving, measure=measure, solution=SOLUTION)
        assert result.success and result.measure == measure and result.warnings == ()
        assert result.trace.error[0] == pytest.approx(first) and result.gap < 1e-5 > result.residual


@pytest.mark.parametrize(
    ("measure", "X", "words"),
    [
        ("distance", SQUARE, "known solution"),
        ("gap", vb.Orthant(2), "bounded"),
        ("residual", vb.OracleSet(2, lambda c: 1.0 * (c < 0)), "projection"),
        ("merit", SQUARE, "one of gap"),
    ],
)
def test_a_measure_that_does_not_fit_is_refused(measure, X, words):
    with pytest.raises(ValueError, match=words):
        vb.solve(pull, X, measure=measure)


def test_a_distance_to_a_false_solution_gets_a_warning():
    result = vb.solve(pull, SQUARE, halving, measure="distance", solution=[0.5, 0.5])
    assert "does not seem to be a solution" in result.warnings[0]


def test_extras_line_up_with_the_rows():
    problem = vb.Problem(pull, SQUARE, x0=[1, 1], metrics={"first": lambda x: x[0]})
    t = vb.solve(problem, halving, max_iters=4).trace
    np.testing.assert_array_equal(t.extras["k"], [np.nan, 1, np.nan, 3, np.nan])
    np.testing.assert_array_equal(t.extras["first"], t.x[:, 0])
    np.testing.assert_array_equal(t.extras["move"], [np.nan, 0.375, 0.1875, 0.09375, 0.046875])


def test_a_thinned_trace_keeps_the_true_move_and_its_first_crossings(monkeypatch):
    def run(rows):
        monkeypatch.setattr(trace, "MAX_ROWS", rows)
        return vb.solve(lambda x: 0.02 * (x - 5), vb.Reals(2), halving, x0=[0, 9]).trace

    whole, thin = run(10**6), run(4)
    assert len(thin.error) < len(whole.error) / 10
    np.testing.assert_array_equal(thin.extras["move"], whole.extras["move"][thin.iteration])
    for level in (1e-2, 1e-3, 1e-5):
        assert len({t.iteration[t.extras["move"] < level][0] for t in (whole, thin)}) == 1


def test_a_very_large_trace_keeps_its_numbers_and_drops_points(monkeypatch):
    whole = vb.solve(pull, SQUARE, halving, solution=SOLUTION)
    monkeypatch.setattr(trace, "MAX_MILESTONE_FLOATS", 6)
    light = vb.solve(pull, SQUARE, halving, solution=SOLUTION).trace
    np.testing.assert_array_equal(light.distance, whole.trace.distance)
    assert light.x_rows.tolist() == [0, 1, 2, whole.n_iters]
    np.testing.assert_array_equal(light.x, whole.trace.x[light.x_rows])


@pytest.mark.parametrize(
    ("proposal", "words"), [({"move": 1}, "'move'"), ({"step": [1, 2]}, "'step' must be one real number")]
)
def test_a_bad_quantity_is_named(proposal, words):
    with pytest.raises((TypeError, ValueError), match=words):
        vb.solve(pull, SQUARE, lambda F, X, x0: iter([(x0, proposal)]))


def test_a_tuple_of_numbers_is_a_point():
    assert vb.solve(pull, SQUARE, lambda F, X, x0: iter([(0.25, 1)])).success


def test_a_callback_sees_every_iterate_and_may_stop_the_run():
    seen = []
    result = vb.solve(pull, SQUARE, halving, callback=seen.append)
    np.testing.assert_array_equal(seen, result.trace.x[1:])

    def enough(intermediate_result):
        if intermediate_result.error < 0.01:
            raise StopIteration

    stopped = vb.solve(pull, SQUARE, halving, callback=enough)
    assert stopped.status == "stopped" and stopped.n_iters == np.argmax(result.trace.error < 0.01)


def test_a_method_may_ask_for_the_start_unprojected():
    starts = []

    def method(F, X, x0):
        starts.append(x0.tolist())
        yield SOLUTION

    vb.solve(pull, SQUARE, method, x0=[5, -3])
    vb.solve(pull, SQUARE, method, x0=[5, -3], project_start=False)
    method.project_start = False
    assert vb.solve(pull, SQUARE, method, x0=[5, -3]).n_outside == 0
    assert starts == [[1, 0], [5, -3], [5, -3]]


def test_iterates_outside_count_only_by_their_projections():
    def beyond(F, X, x0):
        yield [0.25, 1.5]

    plain, projected = (vb.solve(pull, SQUARE, beyond, project_iterates=flag) for flag in (False, True))
    assert not plain.success and "project_iterates" in plain.message
    assert projected.success and plain.n_outside == projected.n_outside == 1
    np.testing.assert_array_equal(projected.x, SOLUTION)


def test_methods_see_samples_and_the_driver_sees_F():
    def averaging(F, X, x):
        assert F.sampled and F.jacobian is None
        for k in range(1, 10**6):
            yield (x := X.project(x - F(x) / k))

    F = vb.Affine(np.eye(2), -0.3)
    problem = vb.Problem(F, SQUARE, sample=lambda x, rng: F(x) + rng.normal(size=2))
    a, b, c = (vb.solve(problem, averaging, tol=0.02, seed=seed) for seed in (0, 0, 1))
    assert a.success and a.error == SQUARE.gap(a.x, F(a.x)) and a.n_evals > 10
    assert a.n_evals == b.n_evals != c.n_evals


def test_a_lasso_is_judged_by_its_proximal_residual():
    X = vb.Proximal(3, lambda v, step: np.sign(v) * np.maximum(np.abs(v) - step, 0))
    result = vb.solve(lambda x: x - [3, 0.5, -2], X, halving)
    assert result.success and result.measure == "residual" and result.warnings == ()
    assert result.trace.error[0] == pytest.approx(math.hypot(2, 1))
    np.testing.assert_allclose(result.x, [2, 0, -1], atol=1e-5)
    assert vb.solve(lambda x: x - 3, X, "accpm").status == "unsupported"


A = np.array([[3.0, 1], [-2, 2]])


def bent(x):
    return A @ x + np.tanh(x) - 1


def slopes(x):
    return A + np.diag(1 - np.tanh(x) ** 2)


def chord(F, X, x):
    while True:
        yield (x := x - np.linalg.solve(scipy.sparse.csr_array(F.jacobian(x)).toarray(), F(x)))


@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_matrix, np.ndarray.tolist])
def test_jacobians_are_counted_apart(form):
    result = vb.solve(bent, vb.Reals(2), chord, jacobian=lambda x: form(slopes(x)))
    assert result.success and result.warnings == ()
    assert result.counts["jacobians"] == result.n_evals == result.n_iters < 6


def test_a_jacobian_can_be_withheld():
    def method(F, X, x0):
        yield x0, {"offered": F.jacobian is not None, "lipschitz": F.lipschitz}

    problem = vb.Problem(vb.Affine(A, 1), SQUARE, lipschitz=4)
    for jacobian in (True, False):
        extras = vb.solve(problem, method, jacobian=jacobian).trace.extras
        assert (extras["offered"][1], extras["lipschitz"][1]) == (jacobian, 4)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (lambda x: slopes(x).T, "transposed"),
        (lambda x: A, "Correct it"),
        (lambda x: -slopes(x), "Correct it"),
    ],
)
def test_a_jacobian_that_disagrees_is_named(wrong, words):
    result = vb.solve(bent, vb.Reals(2), chord, jacobian=wrong, max_iters=3)
    assert "The Jacobian disagrees with F" in result.message and words in result.warnings[0]


@pytest.mark.parametrize(
    ("wrong", "words"), [(A, "function"), (lambda x: x, "2 by 2"), (lambda x: None, "real")]
)
def test_a_malformed_jacobian_is_refused(wrong, words):
    with pytest.raises((TypeError, ValueError), match=words):
        vb.solve(bent, vb.Reals(2), chord, jacobian=wrong)


@pytest.mark.parametrize(
    "F", [lambda x: [math.exp(x[0]) - 2], lambda x: [np.nan] if x[0] > 9 else np.exp(x) - 2]
)
def test_a_method_may_back_off_from_where_F_overflows(F):
    def bold(F, X, x0):
        yield [1e4]
        assert F.trial([1e4]) is None
        yield [math.log(2)]

    result = vb.solve(F, vb.Reals(1), bold)
    assert result.success and result.n_evals == 1


def test_affine_keeps_a_sparse_matrix_sparse():
    F = vb.Affine(scipy.sparse.eye(10**5, format="dia"), -1)
    assert scipy.sparse.issparse(F.jacobian(None)) and not F(np.ones(10**5)).any()
    with pytest.raises(ValueError, match="square"):
        vb.Affine(np.ones((2, 3)), [1, 2])


def test_a_result_prints_one_field_on_each_line():
    lines = repr(vb.solve(pull, SQUARE, halving)).splitlines()
    assert {" success: True", "  status: solved", "  method: halving"} < {line[1:] for line in lines} | set(
        lines
    )
    assert len({line.index(":") for line in lines}) == 1
