# The whole paper at its full grids.
name: full
resources: {mem_mb: 2000, runtime: 1440}

# A block takes seconds on a small table, so a job there runs all the blocks of one estimator.
job_by: [dataset, split, estimator]
heavy: &large [Chess, Chess2, ChessClean, Income, Mushroom, Nursery]

# One block of the flow on these tables would outlast all other jobs on 88 cores.
finer_blocks:
  methods: [DiscreteFlow]
  datasets: *large
  by: [temperature]
