_target_: vi_bench.problems.minty
description: A skew part that oscillates in sign, leaving only a dual solution
class: dual_solution
credit: generated, with a planted solution
