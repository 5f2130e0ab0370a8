_target_: entrants.clarabel_qp
description: Clarabel, for a monotone affine F on a polyhedron
