defaults:
  - _self_
  - budget: full
  - method: E2MCPTTB
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

results: results  # Everything goes to <results>/<budget>/.
reuse: null  # Start from the committed fits? null: as the budget says.
force: false  # True fits again, whatever is stored.
tolerance: 0.01  # within which a refitted score agrees with the committed one

# What `+exp=density` runs, with `method`.
dataset: BalanceScale  # or the path of a file
class_column: null  # of such a file; null: the last
split: 0

# True runs all that the paper has of an experiment, as Snakemake does.
whole: false
splits: 1
datasets: null  # null: those of the budget
methods: null  # null: every file in conf/method/, here and in the working folder

# Defaults for the files in conf/method/ and conf/budget/. docs/benchmark.md explains each key.
method:
  tables: [yours]
  family: null
  revision: 1
  fixed: {}
  grid: {}
  block_by: []
  seeds: 5
  deterministic: false
  uses_validation: false
  only_for: {}
  floor: null
  check: true
  minutes: {small: 0.5, large: 10}

budget:
  size: null
  reuse: never
  resources: {mem_mb: 2000, runtime: 1440}
  datasets: null
  job_by: [dataset, split, block]
  heavy: []
  thin: []
  extra_splits: null
  finer_blocks: null
  exp: {}

# A run names its own folder by its settings, so Hydra makes none.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: logs
    subdir: .
