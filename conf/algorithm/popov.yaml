_target_: vi_bench.algorithms.popov
description: "Extragradient that looks ahead with the previous value of F: one evaluation a step"
