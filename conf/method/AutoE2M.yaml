# The self-tuning estimator, on the training rows alone. It is not in the paper.
name: AutoE2M
tables: [auto]
estimator: baselines.auto_e2m.AutoE2MMethod
revision: 3
seeds: 1
grid:
  classify: [false, true]
only_for:
  nll: {classify: false}
  accuracy: {classify: true}
  accuracy_distinct: {classify: true}
