_target_: vi_bench.problems.tntp
description: Traffic equilibrium from your TNTP files; set problem.net and problem.trips
class: monotone_plus
credit: the authors of your network
net: ???
trips: ???
flows: null  # best known flows, as the reference solution
