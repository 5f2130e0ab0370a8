_target_: vi_bench.algorithms.newton
description: "Solve the linearised problem, and search along the step for a smaller natural residual"
