_target_: vi_bench.problems.lp_conditions
description: The optimality conditions of a linear program, with a skew matrix
class: monotone
credit: generated, with a planted solution
