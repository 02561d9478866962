# The full budget, less its two costliest parts. Each cut has a note, shown with its numbers.
defaults: [full, _self_]
name: laptop
size: laptop
reuse: always
resources: {mem_mb: 2000, runtime: 120}
finer_blocks: null

thin:
  - methods: [DiscreteFlow]
    datasets: [Chess, Chess2, ChessClean, Income, Mushroom, Nursery]
    note: >-
      On the six largest tables, 3 of the paper's 144 grid points: all its rates, with one layer,
      40 hidden units and temperature 0.1.
    set:
      grid: {n_layers: [1], hidden_units: [40], temperature: [0.1]}
