_target_: vi_bench.problems.matrix_game
description: A random zero-sum game in mixed strategies
class: monotone
credit: generated
