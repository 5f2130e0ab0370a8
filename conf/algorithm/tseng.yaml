_target_: vi_bench.algorithms.tseng
description: "Forward-backward-forward steps: one projection each, and F is evaluated outside X"
