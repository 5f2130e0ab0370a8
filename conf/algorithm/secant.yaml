_target_: vi_bench.algorithms.secant
description: Damped secant model steps, with no cuts
