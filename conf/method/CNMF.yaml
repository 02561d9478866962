# A CP model fitted to the marginals of all pairs of columns.
name: CNMF
tables: [full]
estimator: baselines.cnmf.CNMF
fixed: {inner_iterations: 100, outer_iterations: 600, tol: 1.0e-4}
grid:
  rank: {ladder: cp, steps: 8}
  learning_rate: [0.00005, 0.0001, 0.0005, 0.001, 0.005]
block_by: [learning_rate]
minutes: {small: 1, large: 15}
