# A mixture of two Gaussians in one dimension, fitted at several α.
name: gaussian
note: ""
revision: 1
samples: 10000
draws: 5  # of that many points. The figure shows the first.
truth: {weights: [0.6, 0.4], means: [0.0, 4.0], deviations: [0.8, 1.0]}
alphas: [1.0, 0.9, 0.7, 0.5, 0.3, 0.1]
min_variance: 1.0e-4  # as a share of the data's variance

# What changes under a budget of each `size`.
sizes:
  quick:
    note: A miniature run with 1,000 points.
    samples: 1000
    draws: 2
    alphas: [1.0, 0.5, 0.3]
