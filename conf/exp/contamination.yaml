# Does tuning α resist noise in real tables? It is not in the paper. It covers the 28 smaller
# tables, unless dataset= or split= chooses one.
name: contamination
note: ""
revision: 1
kinds: [uniform, flipped, shuffled]
rates: [0.05, 0.2, 0.4]  # the shares of rows that are spoilt; the clean table is fitted too
splits: 3
# CP with a background. The validation rows choose the rank, and α or not.
ranks: [1, 2, 4, 8, 16]
alphas: [1.0, 0.9, 0.75, 0.5, 0.15]
smoothings: [0.0, 0.1]  # Each is reported apart. 0 is the paper's method.
max_iter: 1200
one_job: false  # Under Snakemake, run all of it in one process.

# What changes under a budget of each `size`.
sizes:
  quick:
    note: Two generated tables stand in for the paper's datasets, with one split and a small grid.
    rates: [0.2]
    splits: 1
    ranks: [2, 4]
    alphas: [1.0, 0.5]
    max_iter: 50
    one_job: true
