_target_: vi_bench.problems.deblurring
description: Restore a small blurred and noisy image by smoothed total variation
class: strongly_monotone
credit: generated
