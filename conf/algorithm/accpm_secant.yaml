_target_: vi_bench.algorithms.accpm_secant
description: "Secant model steps from x0, with cutting plane steps whenever they fail to make progress"
