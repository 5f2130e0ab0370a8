question: What does each change to the paper's method buy?
seed: range(10)
problem: pseudomonotone_plus
problem.kind: fractional
problem.set: [box, ball]
problem.n: 10
max_evals: 20000
blocks:
  # With deep cuts, zeng2 is zeng4.
  - algorithm: zeng2
    algorithm.schedule: [paper, relative]
    algorithm.keep_cuts: [false, true]
  - algorithm: zeng4
    algorithm.schedule: [paper, relative]
    algorithm.keep_cuts: [false, true]
    algorithm.deep_cuts: [false, true]
  - algorithm: [accpm, accpm_quasi, accpm_secant, secant]
  - algorithm: accpm
    algorithm.drop_cuts: false
  - algorithm: accpm
    algorithm.average: false
  # The average is meant for operators that are merely monotone.
  - problem: monotone
    problem.set: box
    problem.location: interior
    algorithm: accpm
    algorithm.average: [true, false]
