_target_: vi_bench.algorithms.zeng3
description: "Algorithm 3: cuts from a line search, to the limit of precision"
