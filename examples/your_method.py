"""
Your own method on the leaderboard
==================================

Score a method on the benchmark's own splits, and rank it among the committed results. This quick
look uses the two tables that need no download. :doc:`/docs/extending` runs a method on all of them,
with a search over its settings.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from experiments.compare.leaderboard import standings
from experiments.compare.selection import read_scores
from experiments.harness.fit import measure, prepare
from experiments.paths import REFERENCE


class Neighbours:
    """A kernel estimate: a new row is a training row in which each cell may have been redrawn."""

    def __init__(self, redrawn):
        self.redrawn = redrawn

    def fit(self, codes, counts, levels):
        """Take the distinct rows as integer codes, their counts, and each column's levels."""
        self.rows, self.shares, self.levels = codes, counts / counts.sum(), np.array(levels)

    def score_samples(self, codes):
        """Return log p of each row."""
        same = codes[:, None] == self.rows
        cells = (1 - self.redrawn) * same + self.redrawn / self.levels
        return np.log(cells.prod(axis=2) @ self.shares)


# %%
# The suite splits the rows and computes the scores. The setting is chosen on the validation rows.
# The score is the negative log-likelihood (NLL) of the test rows.

datasets, records = ["BalanceScale", "Monk"], []
for dataset in datasets:
    for split in range(10):
        rows, _ = prepare(dataset, split)
        fits = [measure(Neighbours(redrawn), rows) for redrawn in (0.1, 0.3, 0.5, 0.7, 0.9)]
        best = min(fits, key=lambda fit: fit["validation_nll"])
        records.append(best | {"dataset": dataset, "split": split, "nll": best["test_nll"]})

# %%
# E2MCPTTB is the paper's model, and :doc:`/docs/baselines` has the others. Two tables are too
# few to call any difference significant.

baselines = ["E2MCPTTB", "EMCP", "KLTT", "BM", "CNMF", "BayesNet", "HMM"]
committed = read_scores(REFERENCE).query("method in @baselines")
scores = pd.concat([committed, pd.DataFrame(records).assign(method="Neighbours")])
board = standings(scores, "nll", datasets).sort_values("mean", ascending=False)

figure, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
colours = np.where(board["method"] == "Neighbours", "tab:orange", "tab:blue")
axes.scatter(board["mean"], board["method"], color=colours, zorder=2)
axes.set_xlabel("Mean test NLL on two tables (lower is better)")
axes.grid(axis="y", color="0.9")
plt.show()
