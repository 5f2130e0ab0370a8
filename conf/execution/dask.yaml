_target_: vi_bench.runner.execution.cluster.run_on_cluster
description: An existing Dask cluster
