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
