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
