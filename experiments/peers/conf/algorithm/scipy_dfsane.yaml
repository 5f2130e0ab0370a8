_target_: entrants.scipy_root
description: The spectral residual method DF-SANE from SciPy, on the normal map
solver: df-sane
