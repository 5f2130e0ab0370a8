# What a run uses when neither the command line nor the experiment file says otherwise.
defaults:
  - problem: strongly_monotone
  - algorithm: auto
  - execution: local
  - _self_

seed: 0
tol: 1.0e-6
rtol: 0.0
max_evals: 100000
time_limit: 600  # seconds for each run; null means none
experiment: adhoc  # the name that the runs are stored under; an experiment file's name replaces it
store: null  # null means MLFLOW_TRACKING_URI, or else ./results
