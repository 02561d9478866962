# What two cores can finish. Every cut from the paper's grids has a note, shown with its numbers.
name: laptop
resources: {mem_mb: 2000, runtime: 120}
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

# The flow's full grid on the large tables costs more than all the rest together.
thin:
  - methods: [DiscreteFlow]
    datasets: *large
    note: >-
      On the six largest tables, 3 of the paper's 144 grid points: all its rates, with one layer,
      40 hidden units and temperature 0.1.
    set:
      grid: {n_layers: [1], hidden_units: [40], temperature: [0.1]}

exp:
  sipi:
    note: The sweeps have one start, and the one without Tucker has 1,000 steps in place of 3,000.
    sweep: {starts: 1, iterations: 1000}
    tucker: {starts: 1}
