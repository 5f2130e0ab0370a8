_target_: vi_bench.runner.cluster.run_on_cluster
description: An existing Dask cluster
