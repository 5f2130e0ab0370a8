_target_: vi_bench.algorithms.zeng5
description: "Algorithm 5: central cuts on polytopes that grow in an unbounded set"
