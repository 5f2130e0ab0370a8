question: What is each of the paper's five algorithms for, and how do they compare with the default and extragradient?
seed: range(3)
max_evals: 5000
problem.n: 4
algorithm: [zeng1, zeng2, zeng3, zeng4, accpm, auto, extragradient]
blocks:
  - problem: strongly_monotone
    problem.set: ball
  # Central cuts suffice: Algorithms 1 and 2. No positive multiple of this map is monotone.
  - problem: pseudomonotone_plus
    problem.kind: twist
    problem.set: polytope
  # Central cuts fail, and the line search of Algorithms 3 and 4 is needed.
  - problem: quasimonotone
    problem.kind: rotation
    problem.set: box
  # Of the five, only Algorithm 5 runs on an unbounded set.
  - problem: unbounded
    problem.set: orthant
    algorithm: [zeng5, accpm, auto, extragradient]
  # In the plane, the report draws the method at work.
  - problem: strongly_monotone
    problem.set: ball
    problem.n: 2
    algorithm: zeng2
    algorithm.polytopes: [adaptive, filling, grid]
    tol: 1e-3
    seed: 0
