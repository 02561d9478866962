# An autoregressive neural network. It is not in the paper.
name: MADE
tables: [baselines]
estimator: baselines.made.MADE
seeds: 1
uses_validation: true
fixed: {batch_size: 100, max_epochs: 300, patience: 10}
grid:
  hidden_units: [32, 256]
  n_masks: [1, 8]
  learning_rate: [0.005]
  weight_decay: [1.0, 0.3, 0.03]
minutes: {small: 1, large: 20}
