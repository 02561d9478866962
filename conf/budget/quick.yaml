# Everything in miniature, with no network. It shows that the suite runs, not how methods compare.
name: quick
resources: {mem_mb: 2000, runtime: 15}
datasets: [BalanceScale, Monk]
job_by: [side]

thin:
  - note: A miniature run with 2 seeds.
    set: {seeds: 2}
  - methods: [EMCP, EMCPB, EMCPTTB, E2MCPB, E2MCPTTB]
    note: Three CP ranks.
    set: {grid: {cp_rank: {steps: 3}}}
  - methods: [EMTTB, EMCPTTB, E2MTTB, E2MCPTTB]
    note: Two train ranks.
    set: {grid: {tt_rank: {steps: 2}}}
  - methods: [E2MCPB, E2MTTB, E2MCPTTB]
    note: Two values of α.
    set: {grid: {alpha: [1.0, 0.75]}}
  - methods: [BM, KLTT]
    note: Two grid points and 500 steps.
    set: {fixed: {steps: 500}, grid: {rank: [2, 4], learning_rate: [0.1]}}
  - methods: [CNMF]
    note: Two grid points and 20 outer iterations.
    set: {fixed: {outer_iterations: 20}, grid: {rank: {steps: 2}, learning_rate: [0.005]}}
  - methods: [HMM]
    note: Four states.
    set: {grid: {n_states: [4]}}
  - methods: [DiscreteFlow]
    note: One grid point and 30 epochs.
    set:
      fixed: {epochs: 30}
      grid: {n_layers: [1], hidden_units: [10], temperature: [0.1], learning_rate: [0.1]}
  - methods: [RandomForest]
    note: 20 trees.
    set: {fixed: {n_trees: 20}}
  - methods: [GradientBoosting]
    note: One grid point and 10 rounds.
    set: {grid: {native: [true], n_rounds: [10], min_samples_leaf: [5]}}

exp:
  sipi:
    note: A miniature run with small ranks, few steps and two learning rates.
    image: sample
    cp_rank: 6
    tt_rank: [3, 3]
    starts: 2
    iterations: 30
    learning_rates: [0.1, 100]
    tuning: {starts: 1, iterations: 10}
    sweep: {alphas: [0.3, 0.9], starts: 1, iterations: 8}
    tucker: {rank: [3, 3, 2], starts: 1, iterations: 5}
    one_job: true
  background:
    note: BalanceScale stands in for CarEvaluation, with two starts and few ranks.
    dataset: BalanceScale
    starts: 2
    max_iter: 200
    ranks: {cp_rank: [2, 8, 32], tt_rank: [2, 4, 8]}
  moons:
    note: A miniature run with few iterations. BalanceScale stands in for CarEvaluation.
    alphas: [0.1, 0.5, 0.9]
    starts: 2
    max_iter: 60
    studies:
      large: {noise: [0, 100]}
      small: {noise: [0, 100]}
      table: {data: BalanceScale, cp_rank: 20, noise: [0, 50]}
    pictures: {alphas: [0.1, 0.9], marked_noise: 100, noise: [0, 100]}
  readings:
    note: Two generated tables stand in for the paper's datasets.
    one_job: true
  gaussian:
    note: A miniature run with 1,000 points.
    samples: 1000
    alphas: [1.0, 0.5, 0.3]
  ingredients:
    note: Two generated tables stand in for the paper's datasets.
    one_job: true
  imputation:
    note: Two generated tables stand in for the paper's datasets, with small grids.
    imputers: {NearestNeighbours: [1, 5], StepMix: [2, 4]}
    one_job: true
  report:
    miniature: true
