# A hidden Markov model with one time step for each column.
name: HMM
tables: [non_tensor]
estimator: baselines.hmm.HMM
fixed: {max_rows: 50000}
grid:
  n_states: [1, 2, 3, 4, 8, 12, 16, 32, 50, 64, 80]
block_by: [n_states]
