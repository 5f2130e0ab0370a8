import io
from dataclasses import replace

import numpy as np
import pytest
from made_up_runs import frames_of, run

import vi_bench as vb
from vi_bench.problems import Problem
from vi_bench.reporting import gallery
from vi_bench.reporting.drawing import cut_polygon, picture
from vi_bench.runner.execution.scene import capture

SOLUTION = np.array([0.3, 0.7])


def F(x):
    return np.array([[2.0, 1.0], [-1.0, 1.0]]) @ (x - SOLUTION)


def solved(X, method, **options):
    result = vb.solve(F, X, method, tol=1e-2, **options)
    arrays = {f"drawing_{key}": value for key, value in result.drawing.items()}
    content = io.BytesIO()
    np.savez(content, best_x=result.x, x=result.trace.x, **arrays, **capture(Problem(F, X), result))
    stored = run(result.method, n=2, options=options)
    return replace(stored, summary=stored.summary | result.counts, _read=lambda name: content.getvalue())


def test_a_cut_keeps_the_side_away_from_its_normal():
    square = np.array([[0.0, 0], [2, 0], [2, 2], [0, 2]])
    kept, chord = cut_polygon(square, np.array([0.5, 0.5]), np.array([3.0, 3.0]))
    assert kept.tolist() == [[0, 0], [1, 0], [0, 1]]
    assert chord.tolist() == [[1, 0], [0, 1]]


def test_the_scene_is_the_set_and_the_field_at_points_of_it_where_F_works():
    disc = vb.Ball([1, 0], 2)
    result = vb.solve(F, disc, "zeng2", tol=1e-2)

    def touchy(x):
        if x[0] < 0:
            raise ArithmeticError
        return F(x) if x[1] > -1 else np.full(2, np.nan)

    scene = capture(Problem(touchy, disc), result)
    assert np.linalg.norm(scene["scene_outline"] - [1, 0], axis=1) == pytest.approx(2)
    feet, values = np.hsplit(scene["scene_field"], 2)
    assert len(feet) > 30 and (feet >= [0, -1]).all() and all(map(disc.contains, feet))
    assert values == pytest.approx(np.array([F(foot) for foot in feet]))
    ball = vb.Ball([0, 0, 0], 1)
    assert capture(Problem(np.exp, ball), vb.solve(np.exp, ball, "extragradient")) == {}


def test_the_corners_of_a_grid_polytope_lie_on_the_drawn_grid():
    figure = picture(frames_of(solved(vb.Ball([0.2, 0.4], 1), "zeng2", polytopes="grid")))
    assert len(figure.axes) == 3
    for panel in figure.axes:
        corners = panel.patches[1].get_xy()
        grid = np.array(panel.collections[-1].get_segments())
        assert (np.linalg.norm(corners - [0.2, 0.4], axis=1) <= 1).all()
        for k in (0, 1):
            assert np.abs(corners[:, k, None] - grid[:, 0, k]).min(axis=1).max() < 1e-9


@pytest.mark.parametrize(
    ("X", "method"),
    [(vb.Simplex(2), "zeng2"), (vb.Orthant(2), "zeng5"), (vb.Box([0, 0], [1, 1]), "zeng4")],
    ids=["segment", "unbounded", "box"],
)
@pytest.mark.filterwarnings("error")
def test_every_kind_of_set_gets_a_picture_with_its_answer_in_view(X, method):
    _, plate = gallery.sections(frames_of(solved(X, method), run("extragradient", n=2)))[-1].plates
    figure = plate.draw()
    assert plate.caption == f"{method} on p, seed 0."
    assert all(panel.viewLim.contains(*SOLUTION) for panel in figure.axes)
    assert figure.axes[-1].lines[-1].get_xydata()[0] == pytest.approx(SOLUTION, abs=0.1)


def test_without_a_drawing_the_error_says_which_runs_have_one():
    with pytest.raises(ValueError, match="a run on a problem with n = 2"):
        picture(frames_of(run(n=2)))


@pytest.mark.parametrize(
    "X", [vb.Box([0, 0], [1, 1]), vb.Proximal(2, lambda v, step: v)], ids=["box", "prox"]
)
def test_an_algorithm_of_the_users_has_its_path_in_the_picture(X):
    walk = [[0.9, 0.1], [0.2, 0.9], SOLUTION.tolist()]

    def mine(F, X, x0):
        yield from map(np.array, walk)

    frames = frames_of(solved(X, mine))
    (panel,) = picture(frames).axes
    assert panel.lines[0].get_xydata()[1:].tolist() == walk
    assert panel.lines[0].get_color() == frames.style("mine")["color"]


def test_the_outline_of_a_polygon_has_every_corner():
    X = vb.Polyhedron([[1, 1], [-1, 0], [0, -1], [1, 0]], [2, 0, 0, 1.5])
    outline = capture(Problem(F, X), vb.solve(F, X, "tseng", tol=1e-1))["scene_outline"]
    assert {tuple(corner) for corner in outline.round(6).tolist()} == {(0, 0), (1.5, 0), (1.5, 0.5), (0, 2)}
    assert len(outline) < 40
