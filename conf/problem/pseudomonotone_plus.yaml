_target_: vi_bench.problems.pseudomonotone_plus
description: The strongly monotone map times a positive factor that breaks monotonicity
class: pseudomonotone_plus
credit: generated, with a planted solution
