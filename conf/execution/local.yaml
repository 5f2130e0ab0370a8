_target_: vi_bench.runner.execution.local.run_locally
description: Worker processes on this machine
