# What two cores can finish. Every cut from the paper's grids has a note, shown with its numbers.
name: laptop
resources: {mem_mb: 3000, runtime: 120}
job_by: [dataset, estimator]
heavy: [Chess, Chess2, ChessClean, Income, Mushroom, Nursery]

extra_splits:
  splits: 5
  methods: [EMCP, E2MCPTTB, AutoE2M]
  # Those with under 2,000 distinct rows.
  datasets: [
    AsiaLung, BCW, BalanceScale, CarEvaluation, Cleveland, ConfAd, Coronary, Credit, DMFT, DTCR,
    GermanGSS, Hayesroth, Led7, Lenses, Lymphography, Mofn, Monk, PPD, PTumor, Parity5p5, SPECT,
    Sensory, SolarFlare, ThreeOfNine, Tumor, Vehicle, Votes, XD6,
  ]

thin:
  - methods: [DiscreteFlow]
    note: >-
      2 of the paper's 144 grid points: 1 layer of 20 hidden units, temperature 0.1, and
      rates 0.01 and 0.1.
    set:
      grid: {n_layers: [1], hidden_units: [20], temperature: [0.1], learning_rate: [0.01, 0.1]}
  - methods: [DiscreteFlow]
    datasets: &large [Chess, Chess2, ChessClean, Income, Mushroom, Nursery]
    note: On the six largest tables, only 500 of the 2,000 epochs and 2 of the 5 seeds.
    set:
      seeds: 2
      fixed: {epochs: 500}
  - methods: [CNMF]
    datasets: *large
    note: On the six largest tables, only the largest of the paper's five rates, 0.005.
    set:
      grid: {learning_rate: [0.005]}

exp:
  moons:
    note: Three starts in place of five.
    starts: 3
  sipi:
    note: >-
      Learning rates are chosen on one start. In the main comparison they are chosen after 600
      steps, and the five starts of 3,000 steps use the chosen rate only. The sweeps have one
      start, of 300 steps without Tucker and 100 with it.
    tuning: {starts: 1, iterations: 600}
    sweep: {starts: 1, iterations: 300}
    tucker: {starts: 1, iterations: 100}
