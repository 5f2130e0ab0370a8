import os

# Small matrices gain nothing from BLAS threads, which would fight with the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
