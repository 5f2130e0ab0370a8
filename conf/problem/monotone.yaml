_target_: vi_bench.problems.monotone
description: Bilinear zero-sum game; a matrix game with set=simplex
class: monotone
credit: generated, with a planted solution
