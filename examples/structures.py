"""
Choosing a structure
====================

A structure says how the columns depend on each other, and its rank says how many hidden states it
has. Choose both on rows that the fit has not seen. `e2m.AutoE2M` does so for you; this is the same
choice made by hand.

Here are two made-up tables of 12 columns. In one, each row belongs to one of four groups. In the
other, each column tends to repeat the one before, as the weather does from day to day.
"""

import matplotlib.pyplot as plt
import numpy as np

from e2m import CP, E2M, TT

rng = np.random.default_rng(0)
shape = 3000, 12
typical_rows = rng.integers(3, size=(4, 12))
slips = rng.choice(3, shape, p=[0.7, 0.15, 0.15])
tables = {
    "Four groups": (typical_rows[rng.integers(4, size=3000)] + slips) % 3,
    "A chain": slips.cumsum(axis=1) % 3,
}

# %%
# `e2m.CP` is a set of groups, and `e2m.TT`, the tensor train, is a chain. Each structure does best
# on the table of its own kind, and with few parameters.

figure, panels = plt.subplots(1, 2, figsize=(8, 3.5), sharey=True, layout="constrained")
for axes, (title, table) in zip(panels, tables.items(), strict=True):
    training, held_out = table[:2000], table[2000:]
    for structure in (CP, TT):
        ranks = [1, 2, 3, 4, 6, 8]
        models = [E2M([structure(rank)], smoothing=0.5, tol=1e-5).fit(training) for rank in ranks]
        scores = [model.score(held_out) for model in models]
        axes.plot(ranks, scores, "o-", label=structure.__name__)
    axes.set(title=title, xlabel="Rank")
panels[0].set_ylabel("Held-out log p (higher is better)")
panels[0].legend()
plt.show()

# %%
# If you cannot tell, mix them. The weights go to the structure that suits the table.

for title, table in tables.items():
    model = E2M([CP(4), TT(3)], smoothing=0.5, tol=1e-5).fit(table)
    print(f"{title}: CP {model.weights_[0]:.0%}, TT {model.weights_[1]:.0%}")
