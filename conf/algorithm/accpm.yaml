_target_: vi_bench.algorithms.accpm
description: "Central cuts on X itself, with the dual-weighted average of the centres"
