_target_: vi_bench.problems.strongly_monotone
description: Affine map with a set condition number and skew part, and optional nonlinear terms
class: strongly_monotone
credit: generated, with a planted solution
