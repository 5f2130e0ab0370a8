question: At which dimension, conditioning and cost of F do cutting planes beat projection and Newton methods?
problem: strongly_monotone
problem.nonlinear: 1
problem.n: [5, 30, 150]
problem.condition: [4, 100, 1e4]
algorithm: [accpm, accpm_secant, projected_gradient, extragradient, golden_ratio, newton]
seed: range(3)
