import sys

from vi_bench.cli import main

sys.exit(main())
