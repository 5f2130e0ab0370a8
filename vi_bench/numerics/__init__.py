"""LP, QP, complementarity and analytic centres: matrices in, arrays out."""
