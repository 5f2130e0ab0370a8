_target_: vi_bench.algorithms.auto
description: The default, which chooses a method by what the problem offers
