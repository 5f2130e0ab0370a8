_target_: vi_bench.problems.quasimonotone
description: A monotone map times a factor that vanishes somewhere; kind=rotation defeats central cuts
class: quasimonotone
credit: generated, with a planted solution
