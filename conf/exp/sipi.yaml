# Fit a colour image as a probability tensor, by E²M and by four gradient optimisers. With
# whole=true, as under Snakemake, the optimisers' rates are searched, and the two sweeps run.
name: sipi
note: ""
revision: 1
image: house
cp_rank: 35
tt_rank: [8, 8]
alpha: 0.7
starts: 5
iterations: 3000

optimizers: [sgd, rmsprop, adagrad, adam]
# Without whole=true, each runs at the rate that the search chose for the settings above.
rates: {sgd: 100, rmsprop: 0.01, adagrad: 1, adam: 0.1}
learning_rates: [0.0001, 0.001, 0.01, 0.1, 1, 10, 100, 1000, 10000]
# The runs on which each optimiser's rate is chosen. They are never longer than those above.
tuning: {starts: 5, iterations: 3000}

# Every optimiser at every rate for these α, and the same with a Tucker model in the mixture.
sweep: {alphas: [0.1, 0.4, 0.7, 1.0], starts: 5, iterations: 3000}
tucker: {rank: [20, 20, 3], starts: 5, iterations: 300}

one_job: false  # Under Snakemake, run all of it in one process.

# What changes under a budget of each `size`.
sizes:
  quick:
    note: A miniature run with small ranks, few steps and two learning rates.
    image: sample
    cp_rank: 6
    tt_rank: [3, 3]
    starts: 2
    iterations: 30
    learning_rates: [0.1, 100]
    tuning: {starts: 1, iterations: 10}
    sweep: {alphas: [0.3, 0.9], starts: 1, iterations: 8}
    tucker: {rank: [3, 3, 2], starts: 1, iterations: 5}
    one_job: true
  laptop:
    note: The sweeps have one start, and the one without Tucker has 1,000 steps in place of 3,000.
    sweep: {starts: 1, iterations: 1000}
    tucker: {starts: 1}
