question: Do Algorithms 1 to 5 behave as Theorems 2 to 7 say, and what happens outside their classes?
seed: range(10)
max_evals: 100000
problem.set: ball
problem.n: [2, 10, 30]
# Filling polytopes meet the theorems' hypothesis. The adaptive ones show what that costs.
algorithm.polytopes: [filling, adaptive]
blocks:
  # Theorem 3
  - algorithm: zeng2
    problem: &plus [strongly_monotone, {name: pseudomonotone_plus, kind: [twist, fractional]}]
  - {algorithm: zeng2, problem: *plus, problem.set: ellipsoid, seed: range(3)}
  # Theorem 5
  - {algorithm: zeng4, problem: quasimonotone, problem.kind: rotation}
  - {algorithm: zeng4, problem: quasimonotone, problem.kind: rotation, problem.set: ellipsoid, seed: range(3)}
  # Theorems 6 and 7. A polyhedron is its own filling sequence, within growing boxes.
  - algorithm: zeng5
    problem: unbounded
    problem.set: paraboloid
    problem.distance: 1
    problem.modulated: true
    seed: range(2)
  - algorithm: zeng5
    algorithm.polytopes: filling
    problem: unbounded
    problem.set: [reals, orthant]
    problem.modulated: [false, true]
    problem.distance: 1e4
    problem.n: 20
    seed: range(3)
  # Theorems 2 and 4: there is no stop, so the budget or the precision ends them.
  - {algorithm: zeng1, algorithm.polytopes: filling, problem: pseudomonotone_plus, problem.kind: twist,
     seed: range(2), max_evals: 12000}
  - {algorithm: zeng3, algorithm.polytopes: filling, problem: quasimonotone, problem.kind: rotation,
     seed: range(2), max_evals: 12000}
  # The paper's own grid, where it reaches
  - {algorithm: zeng2, algorithm.polytopes: grid, problem: pseudomonotone_plus, problem.kind: [twist, fractional],
     problem.n: 2, seed: range(3), tol: 1e-3}
  - {algorithm: zeng4, algorithm.polytopes: grid, problem: quasimonotone, problem.kind: rotation, problem.n: 2,
     seed: range(3), tol: 1e-3}
  # Without the "plus": inside Theorem 5, and outside Theorem 3
  - algorithm: [zeng2, zeng4]
    algorithm.polytopes: filling
    problem: [{name: quasimonotone, kind: [rotation, modulated]}]
    problem.set: box
    problem.n: 6
    max_evals: 10000
  # No dual solution: outside all of them
  - algorithm: zeng5
    algorithm.polytopes: filling
    problem: [kojima_shindo, josephy]
    seed: 0
    max_evals: 15000
