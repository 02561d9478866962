# A mixture of Chow–Liu trees. It is not in the paper.
name: MixtureOfTrees
tables: [baselines]
estimator: baselines.mixture_of_trees.MixtureOfTrees
seeds: 1
uses_validation: true
fixed: {max_iter: 200, patience: 5}
grid:
  n_trees: [1, 2, 4, 8, 16, 32]
  smoothing: [10.0, 1.0]
  shrinkage: [30.0, 0.0]
