import itertools

import numpy as np
import pytest
from harness_helpers import TOY

import vi_bench as vb
from vi_bench import problems
from vi_bench.runner import plugins
from vi_bench.runner.execution import job
from vi_bench.runner.planning.sweep import plan

SETS = {
    "interval": lambda: vb.Box([0.0], [1.0]),
    "simplex": lambda: vb.Simplex(4),
    "ball": lambda: vb.Ball([1e6, 0], 1e-3),
    "half-line": lambda: vb.Orthant(1),
    "reals": lambda: vb.Reals(3),
    "wedge": lambda: vb.Polyhedron([[1, -1], [-2, 1]], [0, 0]),
    "product": lambda: vb.Product(vb.Simplex(2), vb.Orthant(2)),
    "roads": lambda: problems.nguyen_dupuis().X,
    # A step of 1 would shrink every start to 0.
    "lasso": lambda: vb.Proximal(3, lambda v, step: np.sign(v) * np.maximum(np.abs(v) - 100 * step, 0)),
}


@pytest.mark.parametrize("name", SETS)
def test_seeded_starts_lie_in_the_set_differ_and_repeat(name):
    problem = vb.Problem(lambda x: x, SETS[name]())
    starts = [job.seeded_start(problem, seed, start) for seed in (0, 1) for start in (1, 2, 3)]
    assert all(problem.X.contains(start) for start in starts)
    for a, b in itertools.combinations([problem.X.start, *starts], 2):
        assert np.linalg.norm(a - b) > 1e-6
    np.testing.assert_array_equal(job.seeded_start(vb.Problem(abs, SETS[name]()), 1, 3), starts[-1])


def test_a_seeded_start_keeps_off_the_boundary_where_F_may_be_undefined():
    for problem in (vb.Problem(np.log, vb.Orthant(50), x0=np.ones(50)), vb.Problem(np.log, vb.Simplex(50))):
        assert job.seeded_start(problem, 0, 1).min() > 0


def received(workspace, *words):
    """For each run, the start that the algorithm was given and the first value of F that it saw."""
    seen = []

    def spy(F, X, x0):
        seen.append((x0.tolist(), F(x0).tolist(), F.jacobian is not None))
        yield x0

    noisy = vb.Problem(abs, vb.Box(np.zeros(3), np.ones(3)), sample=lambda x, rng: rng.random(3))
    with plugins.own_modules(workspace.folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr("toys.halving", spy)
        patch.setattr("toys.careless", lambda: noisy)
        for cell in plan(None, list(words)).cells:
            job.solve_problem(cell, job.build_problem(cell.problem, cell.seed))
    return seen


def test_every_variant_gets_the_same_starts(workspace):
    words = ["x0=[2,0,0.5]", "start=0,1,2", "project_iterates=true,false"]
    starts = [start for start, _, _ in received(workspace, *TOY, *words)]
    assert starts[:3] == starts[3:]
    assert starts[0] == [1, 0, 0.5] != starts[1] != starts[2]
    assert received(workspace, *TOY, "x0=2", "project_start=false")[0][0] == [2, 2, 2]


def test_a_start_may_come_from_a_file_on_which_the_run_then_depends(workspace):
    workspace.write("start.csv", "x\r\n0.1\r\n0.2\r\n0.3\r\n")
    assert received(workspace, *TOY, "x0=start.csv")[0][0] == [0.1, 0.2, 0.3]
    assert "start.csv" in [file.name for file in plan(None, [*TOY, "x0=start.csv"]).cells[0].files]
    with pytest.raises(ValueError, match="x0 must be one row or column of 3 values"):
        received(workspace, *TOY, "x0=[1,2]")


def test_the_seed_reaches_the_samples_and_the_jacobian_can_be_withheld(workspace):
    seen = received(workspace, "problem=careless", "algorithm=halving", "seed=0,1", "tol=1e-3,1e-4")
    assert seen[0] == seen[1] != seen[2] == seen[3]
    workspace.write("lin.py", "import vi_bench as vb\nf = lambda: (vb.Affine([[1]], [1]), vb.Reals(1))\n")
    workspace.write("conf/problem/lin.yaml", "_target_: lin.f\n")
    seen = received(workspace, "problem=lin", "algorithm=halving", "jacobian=true,false")
    assert [has_jacobian for _, _, has_jacobian in seen] == [True, False]
