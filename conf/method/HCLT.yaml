# The hidden Chow–Liu tree. It is not in the paper.
name: HCLT
tables: [baselines]
estimator: baselines.hclt.HCLT
seeds: 1
uses_validation: true
fixed: {max_iter: 500, patience: 2}
grid:
  n_states: [2, 4, 8, 16, 32]
  smoothing: [1.0, 0.1, 0.01]
