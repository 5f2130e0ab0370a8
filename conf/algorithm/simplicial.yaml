_target_: vi_bench.algorithms.simplicial
description: Simplicial decomposition, with one hull for each trip of a network or factor of a product
