# The Born machine: the square of a real train.
name: BM
tables: [full, full_wide]
estimator: baselines.born_machine.BornMachine
fixed: {steps: 10000, batch_size: 20}
grid:
  rank: [1, 2, 3, 4, 5, 6, 7, 8]
  learning_rate: [0.0001, 0.001, 0.01, 0.1, 1.0]
block_by: [learning_rate]
