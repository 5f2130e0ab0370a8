_target_: inertial.inertial_tseng
description: Tseng's method with inertia
label: Inertial Tseng
