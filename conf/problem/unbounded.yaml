_target_: vi_bench.problems.unbounded
description: A far solution in an unbounded set; strongly monotone unless modulated
class: strongly_pseudomonotone
credit: generated, with a planted solution
