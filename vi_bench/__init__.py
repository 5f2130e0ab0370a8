from vi_bench.sets import *
