# The Twenty Datasets, on their given splits. They are not in the paper.
# Choose with dataset= and method=; without one of those, all are run.
name: twenty
note: ""
miniature: false  # True takes two small generated tables instead.
only_if_named: []  # A whole run shows these methods' stored fits, and adds none unless in methods=.
# The usual floor would cut off the rarest rows of the wide tables, and so flatter our NLLs beside
# the published ones.
floor: 1.0e-300
# The methods, each with what changes in its config for these wider and longer tables.
# Any other that you name runs as its config has it.
methods:
  ChowLiu: {}
  MixtureOfTrees:
    grid: {n_trees: [2, 4, 8, 16, 32, 64]}
    block_by: [n_trees]
  HCLT:
    grid: {n_states: [4, 8, 16, 32, 64]}
    block_by: [n_states]
  MADE:
    grid: {hidden_units: [500], learning_rate: [0.001, 0.005]}
    block_by: [n_masks, learning_rate]
  # The paper's rule of N/2 parameters would leave the wide tables only rank 1.
  EMCP:
    seeds: 1
    grid: {cp_rank: [2, 4, 8, 16, 32, 64, 128]}
  E2MCPTTB:
    seeds: 1
    grid: {cp_rank: [8, 32, 128], tt_rank: [2, 8], alpha: [1.0, 0.95]}
    block_by: [alpha, cp_rank]
  AutoE2M:
    grid: {classify: [false]}

# What changes under a budget of each `size`.
sizes:
  laptop:
    note: All methods but ChowLiu are shown only as far as their fits are stored.
    only_if_named: [MixtureOfTrees, HCLT, MADE, EMCP, E2MCPTTB, AutoE2M]
  quick:
    note: Two generated tables stand in for the twenty, with small grids.
    miniature: true
    methods:
      EMCP: {grid: {cp_rank: [2, 4]}}
      E2MCPTTB: {grid: {cp_rank: [2], tt_rank: [2]}}
