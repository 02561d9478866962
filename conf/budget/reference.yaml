# The full budget, written to results/reference/: the committed results.
defaults: [full, _self_]
name: reference
