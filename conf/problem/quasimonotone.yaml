_target_: vi_bench.problems.quasimonotone
description: The strongly monotone map times a factor that vanishes on a cap of the set
class: quasimonotone
credit: generated, with a planted solution
