# Fill in hidden cells of the test rows. It is not in the paper. Choose with dataset= and split=.
name: imputation
note: ""
revision: 1
revisions: {NearestNeighbours: 2}  # Each renews the fits of one baseline alone.
hidden: 0.2  # the share of cells
most_rows: {train: 2000, validation: 500, test: 1000}  # a seeded sample of each larger part
# Each imputer, with the values among which the validation rows choose.
imputers:
  AutoE2M: []
  MostFrequent: []
  NearestNeighbours: [1, 5, 15, 45]  # neighbours
  StepMix: [2, 4, 8, 16, 32]  # latent classes
one_job: false  # Under Snakemake, run all of it in one process.

# What changes under a budget of each `size`.
sizes:
  quick:
    note: Two generated tables stand in for the paper's datasets, with small grids.
    imputers: {NearestNeighbours: [1, 5], StepMix: [2, 4]}
    one_job: true
