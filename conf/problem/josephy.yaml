_target_: vi_bench.problems.josephy
description: Nonlinear complementarity problem whose solution is not dual
class: none
credit: Josephy
solution: [1.22474487139, 0, 0, 0.5]
