_target_: vi_bench.algorithms.extragradient
description: "Korpelevich's method, with Khobotov's test of the step"
