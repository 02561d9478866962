# The whole paper at its full grids, with one job for each block of fits.
name: full
resources: {mem_mb: 4000, runtime: 1440}

# One block of the flow on these tables would outlast all other jobs on 88 cores.
finer_blocks:
  methods: [DiscreteFlow]
  datasets: [Chess, Chess2, ChessClean, Income, Mushroom, Nursery]
  by: [hidden_units, temperature]
