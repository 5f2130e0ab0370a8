# In this folder: vi-bench run peers.yaml
defaults: [literature]
question: How do Clarabel and SciPy's root finders fare on the published problems?
algorithm: [clarabel, scipy_hybr, scipy_lm, scipy_dfsane]
