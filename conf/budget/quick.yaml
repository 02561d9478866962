# Everything in miniature, with no network. It shows that the suite runs, not how methods compare.
name: quick
size: quick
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
  - methods: [MixtureOfTrees]
    note: One grid point and 5 iterations.
    set: {fixed: {max_iter: 5}, grid: {n_trees: [2], smoothing: [1.0], shrinkage: [0.0]}}
  - methods: [HCLT]
    note: One grid point and 20 iterations.
    set: {fixed: {max_iter: 20}, grid: {n_states: [4], smoothing: [0.1]}}
  - methods: [MADE]
    note: One grid point and 5 epochs.
    set:
      fixed: {max_epochs: 5}
      grid: {hidden_units: [32], n_masks: [1], learning_rate: [0.005], weight_decay: [0.3]}
  - methods: [AutoE2M, AutoE2M_refit]
    note: One seed.
    set: {seeds: 1}
