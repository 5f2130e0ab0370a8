question: Do Algorithms 1 to 5 behave as Theorems 2 to 7 say on their classes, and what happens outside them?
seed: range(5)
max_evals: 50000
blocks:
  # Theorem 3
  - algorithm: zeng2
    problem: [strongly_monotone, pseudomonotone_plus]
    problem.set: [box, ball, ellipsoid, simplex, polytope]
    problem.n: [2, 10, 30]
  # Theorem 5
  - algorithm: zeng4
    problem: quasimonotone
    problem.set: [box, ball, ellipsoid, simplex, polytope]
    problem.n: [2, 10, 30]
  # An interior solution needs many more vertices
  - algorithm: zeng2
    problem: pseudomonotone_plus
    problem.set: ball
    problem.location: interior
    problem.n: 30
  - algorithm: zeng4
    problem: quasimonotone
    problem.set: ball
    problem.location: interior
    problem.n: 30
  # Theorems 2 and 4: no stop, so the budget ends them
  - algorithm: zeng1
    problem: pseudomonotone_plus
    problem.set: [box, ball]
    problem.n: 4
    max_evals: 15000
  - algorithm: zeng3
    problem: quasimonotone
    problem.set: [box, ball]
    problem.n: 4
    max_evals: 15000
  # Theorems 6 and 7
  - algorithm: zeng5
    problem: unbounded
    problem.set: [reals, orthant]
    problem.modulated: [false, true]
    problem.distance: 1e4
    problem.n: 20
  # Only a dual solution: outside Theorem 3, and inside Theorem 5
  - algorithm: [zeng2, zeng4]
    problem: [quasimonotone, minty, monotone]
    problem.location: interior
    problem.n: 6
    max_evals: 15000
  # No dual solution: outside all of them
  - algorithm: zeng5
    problem: [kojima_shindo, josephy]
    seed: 0
    max_evals: 15000
