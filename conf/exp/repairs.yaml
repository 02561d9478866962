# What repairs the paper's method: smoothing on tables, and momentum on the image. It is not in the
# paper. It covers the 28 smaller tables and the image, unless dataset= or split= chooses one table.
name: repairs
note: ""
revision: 1
ranks:
  cp_rank: [2, 4, 8, 16, 32, 64, 128]
  tt_rank: [2, 4, 8, 12]
smoothings: [0.01, 0.1, 1.0]  # pseudo-counts, among which the validation rows choose
starts: 3
max_iter: 1200
ruled_out: 1.0e-6  # A row is ruled out below this share of a uniform guess's probability.
one_job: false  # Under Snakemake, run all of it in one process.

# What changes under a budget of each `size`.
sizes:
  quick:
    note: Two generated tables stand in for the paper's datasets, with one start and few ranks.
    ranks: {cp_rank: [2, 32], tt_rank: [2, 4]}
    smoothings: [0.1]
    starts: 1
    max_iter: 100
    one_job: true
