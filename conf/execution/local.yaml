_target_: vi_bench.runner.local.run_locally
description: Worker processes on this machine
