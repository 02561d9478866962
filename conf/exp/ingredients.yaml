# What each ingredient of AutoE2M adds. It is not in the paper. Choose with dataset= and split=.
name: ingredients
note: ""
# AutoE2M's options with every ingredient off. Each step returns some of them to their defaults.
plain: {families: [CP, TT], smoothing: 0, n_init: 1, average: false, refit: false}
steps:
  - {name: "One CP model or train, unsmoothed", adds: []}
  - {name: "With tuned smoothing", adds: [smoothing]}
  - {name: "With more starts and averaging", adds: [n_init, average]}
  - {name: "With ordered trains, trees and hidden trees", adds: [families]}
  - {name: "With a refit on the held-out rows too", adds: [refit]}
one_job: false  # Under Snakemake, run all of it in one process.

# What changes under a budget of each `size`.
sizes:
  quick:
    note: Two generated tables stand in for the paper's datasets.
    one_job: true
