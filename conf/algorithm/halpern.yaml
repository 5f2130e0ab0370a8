_target_: vi_bench.algorithms.halpern
description: Extragradient steps, each drawn back towards the start, which tend to the nearest solution
