# A discrete autoregressive flow.
name: DiscreteFlow
tables: [non_tensor]
estimator: baselines.discrete_flow.DiscreteFlow
revision: 3
fixed: {epochs: 2000}
grid:
  n_layers: [1, 2, 4]
  hidden_units: [10, 20, 40, 80]
  temperature: [0.05, 0.1, 0.15, 0.2]
  learning_rate: [0.001, 0.01, 0.1]
# Flows of one size are trained 16 at a time, so a block keeps them together.
block_by: [n_layers, hidden_units]
minutes: {small: 15, large: 120}
