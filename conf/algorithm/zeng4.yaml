_target_: vi_bench.algorithms.zeng4
description: "Algorithm 4: cuts from a line search, to the tolerance"
