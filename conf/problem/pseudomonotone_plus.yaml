_target_: vi_bench.problems.pseudomonotone_plus
description: A strongly monotone map times a positive factor, or with kind=twist or fractional a map of its own
class: pseudomonotone_plus
credit: generated, with a planted solution
