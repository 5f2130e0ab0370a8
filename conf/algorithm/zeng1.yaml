_target_: vi_bench.algorithms.zeng1
description: "Algorithm 1: central cuts on inner polytopes, to the limit of precision"
