question: How do the paper's five algorithms compare with ours and with extragradient on the four families?
seed: range(3)
max_evals: 5000
problem.n: 5
algorithm: [zeng1, zeng2, zeng3, zeng4, zeng5, accpm, accpm_secant, extragradient]
blocks:
  - problem: strongly_monotone
    problem.set: ball
  - problem: pseudomonotone_plus
    problem.set: polytope
  - problem: quasimonotone
    problem.set: box
  - problem: unbounded
    problem.set: orthant
    algorithm: [zeng5, accpm, accpm_secant, extragradient]
  # In the plane, the report draws the method at work.
  - problem: strongly_monotone
    problem.set: ball
    problem.n: 2
    algorithm: zeng2
    algorithm.polytopes: [adaptive, grid]
    tol: 1e-3
    seed: 0
