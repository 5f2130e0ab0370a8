"""An algorithm of one's own: Tseng's forward-backward-forward method with inertia."""

from itertools import count

import numpy as np


def inertial_tseng(F, X, x0, *, theta: float = 0.5, step: float = 0.9, budget: float = 1000.0):
    """`step` is in units of 1/L. Inertia adds at most budget / k² to a step, which is summable."""
    step /= F.lipschitz
    x = previous = x0
    for k in count(1):
        speed = np.linalg.norm(x - previous)
        inertia = min(theta, budget / (k**2 * speed)) if speed else theta
        w = x + inertia * (x - previous)
        Fw = F(w)
        y = X.prox(w - step * Fw, step)  # On a set, this is the projection.
        yield y, {"inertia": inertia}
        previous, x = x, y - step * (F(y) - Fw)
