# Robustness: fit data with p flipped labels and p outliers, and compare with the clean data.
name: moons
note: ""
revision: 1
alphas: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
starts: 5
max_iter: 1200
# Added to every cell of both distributions, since reverse KL and Jeffreys are otherwise infinite.
epsilon: 1.0e-10
# The paper states no such constant, so those two are also measured with these.
other_epsilons: [1.0e-7, 1.0e-5, 1.0e-4]

studies:
  large: {data: moons, cp_rank: 20, tt_rank: [20, 2], noise: [0, 25, 50, 75, 100, 200]}
  small: {data: moons, cp_rank: 2, tt_rank: [2, 2], noise: [0, 25, 50, 75, 100, 200]}
  table: {data: CarEvaluation, cp_rank: 120, tt_rank: 2, noise: [0, 50, 100, 200]}

# Reconstructions by the large model. The first and last α are also shown at `marked_noise`.
pictures: {alphas: [0.1, 0.3, 0.5, 0.7, 0.9], marked_noise: 25, noise: [0, 50, 75, 100, 200]}

# What changes under a budget of each `size`.
sizes:
  quick:
    note: A miniature run with few iterations. BalanceScale stands in for CarEvaluation.
    alphas: [0.1, 0.5, 0.9]
    starts: 2
    max_iter: 60
    studies:
      large: {noise: [0, 100]}
      small: {noise: [0, 100]}
      table: {data: BalanceScale, cp_rank: 20, noise: [0, 50]}
    pictures: {alphas: [0.1, 0.9], marked_noise: 100, noise: [0, 100]}
