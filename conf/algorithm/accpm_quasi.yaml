_target_: vi_bench.algorithms.accpm_quasi
description: "Deep cuts from a line search, on X itself"
