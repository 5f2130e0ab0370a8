_target_: vi_bench.algorithms.forward_reflected
description: "Malitsky and Tam's steps along 2F(x_k) - F(x_{k-1}), with their line search"
