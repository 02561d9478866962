# What two cores can finish. Every cut from the paper's grids has a note, shown with its numbers.
name: laptop
resources: {mem_mb: 3000, runtime: 120}
job_by: [dataset, estimator]
heavy: &large [Chess, Chess2, ChessClean, Income, Mushroom, Nursery]

extra_splits:
  splits: 5
  methods: [EMCP, E2MCPTTB, AutoE2M]
  # Those with under 2,000 distinct rows.
  datasets: [
    AsiaLung, BCW, BalanceScale, CarEvaluation, Cleveland, ConfAd, Coronary, Credit, DMFT, DTCR,
    GermanGSS, Hayesroth, Led7, Lenses, Lymphography, Mofn, Monk, PPD, PTumor, Parity5p5, SPECT,
    Sensory, SolarFlare, ThreeOfNine, Tumor, Vehicle, Votes, XD6,
  ]

# The flow's full grid costs tens of core-hours. Keep its smallest rate: at the larger ones the
# shifts tend to saturate before they depend on the input.
thin:
  - methods: [DiscreteFlow]
    note: >-
      48 of the paper's 144 grid points: all its depths and widths, temperatures 0.1 and 0.2, and
      rates 0.001 and 0.01.
    set:
      grid: {temperature: [0.1, 0.2], learning_rate: [0.001, 0.01]}
  - methods: [DiscreteFlow]
    datasets: *large
    note: "On the six largest tables, 6 of those 48: 40 hidden units and temperature 0.1."
    set:
      grid: {hidden_units: [40], temperature: [0.1]}

exp:
  sipi:
    note: >-
      Learning rates are chosen on one start of the five. The sweeps have one start, and the one
      without Tucker has 1,000 steps in place of 3,000.
    tuning: {starts: 1}
    sweep: {starts: 1, iterations: 1000}
    tucker: {starts: 1}
