"""The two bootstraps: of the people, for intervals, and from the model, for the test.

McLachlan (1987). On bootstrapping the likelihood ratio test statistic for the number of components
in a normal mixture. Applied Statistics 36(3).
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from e2m.lca.estimates import flatten
from e2m.lca.likelihood import Parameters
from e2m.lca.observations import Observations
from e2m.lca.optimiser import SAME_OPTIMUM, Optimiser, Settings
from e2m.tabular.rows import MISSING

_EXTRA_STARTS = 3  # random ones, where the fitted model is a start too


def resampled(data: Observations, rng: np.random.Generator) -> Observations:
    """Draw as many observations, with replacement."""
    counts = rng.multinomial(max(round(data.n), 1), data.counts / data.n)
    return data.take(np.flatnonzero(counts), counts[counts > 0].astype(np.float64))


def simulated(data: Observations, parameters: Parameters, rng: np.random.Generator) -> Observations:
    """Give everyone new answers from the model. They keep their covariates, blanks and weight.

    A row that counts a million people is not drawn a million times. Its count is split among the
    classes, each part among the answers to the first item, and so on.
    """

    def dealt(counts: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, ...]:
        drawn = rng.multinomial(counts, probabilities)
        return *np.nonzero(drawn), drawn[drawn > 0]

    groups = replace(data, codes=np.minimum(data.codes, 0)).merged()
    whole = (groups.counts + rng.random(len(groups.counts))).astype(np.int64)  # rounds at random
    rows, classes, counts = dealt(whole, parameters.prior(groups.design))
    codes = groups.codes[rows]
    for d, profile in enumerate(np.split(parameters.profiles, data.first_levels[1:])):
        kept, levels, counts = dealt(counts, (profile / profile.sum(axis=0)).T[classes])
        rows, classes, codes = rows[kept], classes[kept], codes[kept]
        codes[:, d] = np.where(codes[:, d] == MISSING, MISSING, levels)
    return replace(groups.take(rows, counts.astype(np.float64)), codes=codes)


def aligned(parameters: Parameters, data: Observations, fitted: Parameters) -> Parameters:
    """Number the classes so that the most people are in the same class as under `fitted`."""
    shared = (fitted.posterior(data)[0].T * data.weights) @ parameters.posterior(data)[0]
    return parameters.reordered(linear_sum_assignment(shared, maximize=True)[1], fitted.reference)


def bootstrap_estimates(
    data: Observations,
    fitted: Parameters,
    settings: Settings,
    rounds: Iterable[int],
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the flattened estimates of a resample for each round."""
    draws = []
    for _ in rounds:
        again = resampled(data, rng)
        found = Optimiser(again, fitted.n_classes, settings).short(rng, _EXTRA_STARTS, fitted)
        parameters = aligned(found.parameters, data, fitted)
        values = flatten(again, parameters)
        # A resample that misses a rare label says nothing about its coefficient.
        unknown = np.tile(again.undetermined_terms(), fitted.n_classes - 1)
        values[len(values) - len(unknown) :][unknown] = np.nan
        draws.append(values)
    return np.array(draws)


def likelihood_ratio_test(
    data: Observations,
    fewer: Parameters,
    n_classes: int,
    settings: Settings,
    rounds: Iterable[int],
    rng: np.random.Generator,
) -> float:
    """Return the p-value of the model `fewer` against one of `n_classes`.

    The data get the same short search as the simulated samples. A more thorough one would find
    them a larger gain, and the test would reject too often.
    """

    def gain(group: Observations) -> float:
        null = Optimiser(group, fewer.n_classes, settings).short(rng, _EXTRA_STARTS, fewer)
        return Optimiser(group, n_classes, settings).short(rng, settings.n_init).value - null.value

    observed = gain(data)
    as_large = [gain(simulated(data, fewer, rng)) > observed - SAME_OPTIMUM for _ in rounds]
    return (1 + sum(as_large)) / (1 + len(as_large))
