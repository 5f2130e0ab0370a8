_target_: entrants.scipy_root
description: Levenberg-Marquardt from SciPy, on the normal map
solver: lm
