_target_: vi_bench.problems.sparse_recovery
description: The LASSO for noisy measurements of a sparse signal, through a proximal map
class: monotone_plus
credit: generated
