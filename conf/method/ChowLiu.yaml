# One tree of columns, smoothed. It is not in the paper.
name: ChowLiu
tables: [baselines]
estimator: baselines.chow_liu.ChowLiu
deterministic: true
grid:
  smoothing: [300.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.1, 0.01]
minutes: {small: 0.1, large: 1}
