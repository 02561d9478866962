# A Chow–Liu tree.
name: BayesNet
tables: [non_tensor]
estimator: baselines.bayes_net.BayesNet
revision: 2
deterministic: true
