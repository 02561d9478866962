# A classifier, so it has no likelihood. It is not in the paper.
name: RandomForest
tables: [auto]
estimator: baselines.random_forest.RandomForest
fixed: {n_trees: 200}
