# The whole paper at its full grids, with one job for each block of fits.
name: full
resources: {mem_mb: 4000, runtime: 1440}
