_target_: vi_bench.problems.obstacle
description: A membrane with drift over an obstacle; sparse, with up to a million variables
class: strongly_monotone
credit: generated
