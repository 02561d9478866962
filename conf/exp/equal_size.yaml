# Is the mixture of CP and a tensor train better than either alone, when each may be as large?
# It covers the 28 smaller tables, unless dataset= or split= chooses one.
name: equal_size
note: ""
revision: 1
splits: 5
steps: 8  # ranks that a single model tries, from the smallest mixture's size to the largest's
one_job: false  # Under Snakemake, run all of it in one process.

# What changes under a budget of each `size`.
sizes:
  quick:
    note: Two generated tables stand in for the paper's datasets, with one split and two ranks.
    splits: 1
    steps: 2
    one_job: true
