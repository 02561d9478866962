"""A Bayesian network on the Chow–Liu tree."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from pomegranate.bayesian_network import BayesianNetwork
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from sklearn.metrics import mutual_info_score

from baselines.inputs import checked_codes, frequencies, level_starts, pair_marginals


def chow_liu_parents(
    codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]
) -> list[tuple[int, ...]]:
    """Return each column's parent in the tree of most mutual information. The root is column 0.

    pomegranate 1.1.2 has its own search, but it takes 0 · log 0 and then picks a wrong tree.
    """
    tables, starts = pair_marginals(codes, counts, levels), level_starts(levels)
    costs = np.zeros((len(levels), len(levels)))
    for j, k in combinations(range(len(levels)), 2):
        table = tables[starts[j] : starts[j + 1], starts[k] : starts[k + 1]]
        # SciPy reads a cost of 0 as no edge. A constant added to all edges changes no tree.
        costs[j, k] = -1 - mutual_info_score(None, None, contingency=table)
    _, parents = breadth_first_order(minimum_spanning_tree(costs), 0, directed=False)
    return [(), *((int(parent),) for parent in parents[1:])]


@dataclass(kw_only=True)
class BayesNet:
    """p(x) = Π_d p(x_d | x_parent(d)), with unsmoothed tables. The seed changes nothing."""

    seed: int = 0

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        codes = checked_codes(codes, levels)
        frequencies(counts, len(codes))
        self.levels_ = levels
        self.parents_ = chow_liu_parents(codes, np.asarray(counts), levels)
        # pomegranate sizes its tables by the codes it sees: show it the highest, with no weight.
        self.model_ = BayesianNetwork(structure=self.parents_).fit(
            np.vstack([codes, np.subtract(levels, 1)]), np.append(counts, 0).astype(np.float32)
        )
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self._log_product(codes, range(len(self.levels_)))

    def score_classes(self, codes: np.ndarray) -> np.ndarray:
        """Sum only the factors that hold the class, so that a zero elsewhere makes no tie."""
        last = len(self.levels_) - 1
        children = [d for d, parents in enumerate(self.parents_) if last in parents]
        return self._log_product(codes, [last, *children])

    def _log_product(self, codes: np.ndarray, columns: Iterable[int]) -> np.ndarray:
        """Read the fitted tables directly: pomegranate's scoring loops over rows in Python."""
        codes = checked_codes(codes, self.levels_)
        scores = np.zeros(len(codes))
        for d in columns:
            table = self.model_.distributions[d].probs[0].double().log().numpy()
            scores += table[tuple(codes[:, [*self.parents_[d], d]].T)]
        return scores
