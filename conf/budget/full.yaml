# The whole paper at its full grids.
name: full
reuse: figures

# A block takes seconds on a small table, so a job there runs all the blocks of one estimator.
job_by: [dataset, estimator]
heavy: &large [Chess, Chess2, ChessClean, Income, Mushroom, Nursery]

extra_splits:
  splits: 10
  except_methods: [DiscreteFlow]
  # Those with under 2,000 distinct rows.
  datasets: [
    AsiaLung, BCW, BalanceScale, CarEvaluation, Cleveland, ConfAd, Coronary, Credit, DMFT, DTCR,
    GermanGSS, Hayesroth, Led7, Lenses, Lymphography, Mofn, Monk, PPD, PTumor, Parity5p5, SPECT,
    Sensory, SolarFlare, ThreeOfNine, Tumor, Vehicle, Votes, XD6,
  ]

# One block of the flow on these tables would outlast all other jobs on 88 cores.
finer_blocks:
  methods: [DiscreteFlow]
  datasets: *large
  by: [temperature]
