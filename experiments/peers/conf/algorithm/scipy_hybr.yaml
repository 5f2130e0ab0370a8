_target_: entrants.scipy_root
description: Powell's hybrid method from SciPy, on the normal map
solver: hybr
