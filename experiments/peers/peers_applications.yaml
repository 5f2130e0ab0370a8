# In this folder: vi-bench run peers_applications.yaml
defaults: [applications]
question: How do Clarabel and SciPy's root finders fare on generated applications?
algorithm: [clarabel, scipy_hybr, scipy_lm, scipy_dfsane]
