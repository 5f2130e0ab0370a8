_target_: vi_bench.algorithms.projected_gradient
description: "Projected steps along -F, of spectral length, shortened until they contract"
