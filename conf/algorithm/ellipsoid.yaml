_target_: vi_bench.algorithms.ellipsoid
description: "Central cuts along F inside X, and deep cuts along a violated constraint outside"
