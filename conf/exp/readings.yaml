# What changes if the paper is read another way. Each reading repeats part of the density
# experiment on split 0 of the smaller tables, with `set` applied to each method's config.
name: readings
note: ""
readings:
  train_ranks:
    label: Train ranks 1–5 where the rank grid gives only rank 1
    methods: [EMTTB, EMTTB_printed, E2MCPTTB, E2MCPTTB_printed]
    datasets: [
      AsiaLung, BCW, Cleveland, ConfAd, Coronary, Credit, DTCR, Hayesroth, Lenses, Lymphography,
      PPD, PTumor, SPECT, Tumor, Vehicle, Votes,
    ]
    set: {grid: {tt_rank: [1, 2, 3, 4, 5]}}
  short_cnmf:
    label: CNMF stopped after 6 outer iterations, not 600; tried after seeing its gap to the paper
    methods: [CNMF]
    set: {fixed: {outer_iterations: 6}}
  floor_30:
    label: A probability floor of 1e-30, not 1e-50
    methods: [EMCP, E2MCPTTB, BayesNet]
    set: {floor: 1.0e-30}
  floor_15:
    label: A probability floor of 1e-15, not 1e-50
    methods: [EMCP, E2MCPTTB, BayesNet]
    set: {floor: 1.0e-15}
one_job: false  # Under Snakemake, run all of it in one process.

# What changes under a budget of each `size`.
sizes:
  quick:
    note: Two generated tables stand in for the paper's datasets.
    one_job: true
