question: What does the grid cost against hulls as n grows?
problem: strongly_monotone
problem.set: ball
algorithm: zeng2
algorithm.polytopes: [adaptive, filling, grid]
problem.n: [2, 3, 4, 5, 6, 30]
seed: range(3)
