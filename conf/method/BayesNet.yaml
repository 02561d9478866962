# A Chow–Liu tree.
name: BayesNet
estimator: baselines.bayes_net.BayesNet
revision: 2
deterministic: true
