_target_: vi_bench.algorithms.golden_ratio
description: "Malitsky's adaptive golden ratio algorithm, which needs no line search"
