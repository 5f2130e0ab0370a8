question: How do the cutting plane methods respond to conditioning, skew, kinks and units?
seed: range(5)
problem: strongly_monotone
problem.n: [10, 50]
algorithm: [accpm, accpm_secant]
blocks:
  # Against the first-order baselines. The best of them needs fewer evaluations than this budget.
  - algorithm: [accpm_secant, projected_gradient, extragradient, tseng, popov, forward_reflected, golden_ratio,
      solodov_svaiter]
    problem.set: [box, ball, polytope]
    problem.condition: [4, 1e4]
    problem.nonlinear: [0, 1]
    max_evals: 15000
  - problem: random_affine
    problem.set: [box, ball]
    seed: 0
  # Where a secant model is of little use
  - problem.skew: 100
    problem.set: [box, ball, polytope]
  - problem.kinks: 1000
    problem.set: [box, ball, polytope]
  # accpm on its own
  - algorithm: accpm
    problem.condition: [4, 1e4, 1e8]
  - algorithm: accpm
    problem.set: [box, ball, polytope]
    tol: 1e-10
  - algorithm: accpm
    problem: monotone
    problem.set: [box, simplex]
    problem.location: [boundary, interior]
    problem.n: [10, 40]
  # Other units
  - problem: pseudomonotone_plus
    problem.n: 10
    problem.set: [box, ball]
    algorithm: [zeng2, accpm, accpm_quasi, accpm_secant]
    algorithm.schedule: relative
    problem.stretch: [1, 1e3]
    problem.shift: [0, 1e3]
  - problem: pseudomonotone_plus
    problem.n: 10
    problem.set: [box, ball]
    algorithm: [zeng2, accpm, accpm_quasi, accpm_secant]
    algorithm.schedule: relative
    problem.scale: 1e6
    tol: 1
  - problem: pseudomonotone_plus
    problem.n: 10
    problem.set: [box, ball]
    algorithm: [zeng2, accpm, accpm_quasi, accpm_secant]
    algorithm.schedule: relative
    problem.scale: 1e-6
    tol: 1e-12
