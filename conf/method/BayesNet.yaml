# A Chow–Liu tree.
name: BayesNet
estimator: baselines.bayes_net.BayesNet
deterministic: true
