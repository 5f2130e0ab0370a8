_target_: vi_bench.algorithms.zeng2
description: "Algorithm 2: central cuts on inner polytopes, to the tolerance"
