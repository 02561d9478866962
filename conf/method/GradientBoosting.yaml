# A classifier, so it has no likelihood. It is not in the paper.
name: GradientBoosting
tables: [auto]
estimator: baselines.gradient_boosting.GradientBoosting
deterministic: true
fixed: {l2_regularization: 1.0}
# scikit-learn's default of 20 rows in a leaf allows few splits on a small table.
grid:
  native: [true, false]
  n_rounds: [30, 100]
  min_samples_leaf: [20, 2]
