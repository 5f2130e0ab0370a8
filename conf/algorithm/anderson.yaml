_target_: vi_bench.algorithms.anderson
description: Anderson acceleration of the normal map, with extragradient steps where it stalls
