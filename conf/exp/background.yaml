# Validation NLL against the number of parameters, with and without the background.
name: background
note: ""
revision: 1
dataset: CarEvaluation
alpha: 1.0
starts: 5
max_iter: 1200
# About a millionth of what a uniform guess gives a row of this table.
almost_zero: 1.0e-10
ranks:
  cp_rank: [1, 2, 4, 8, 16, 24, 32, 48, 64, 96, 128]
  tt_rank: [1, 2, 3, 4, 5, 6, 8, 10, 12]

# What changes under a budget of each `size`.
sizes:
  quick:
    note: BalanceScale stands in for CarEvaluation, with two starts and few ranks.
    dataset: BalanceScale
    starts: 2
    max_iter: 200
    ranks: {cp_rank: [2, 8, 32], tt_rank: [2, 4, 8]}
