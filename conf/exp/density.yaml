# Density estimation and classification on tables. Choose with dataset=, method= and split=.
name: density
note: ""
only_if_named: []  # A whole run shows these methods' stored fits, and adds none unless in methods=.

# What changes under a budget of each `size`.
sizes:
  laptop:
    note: MixtureOfTrees, HCLT and MADE are shown only as far as their fits are stored.
    only_if_named: [MixtureOfTrees, HCLT, MADE]
