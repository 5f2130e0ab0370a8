_target_: vi_bench.algorithms.solodov_svaiter
description: "A line search finds a half-space that holds the solutions, and x is projected onto its part of X"
