"""Whether any data could determine a model's parameters.

Goodman (1974). Exploratory latent structure analysis using both identifiable and unidentifiable
models. Biometrika 61(2).
"""

import numpy as np


def is_identifiable(shape: tuple[int, ...], n_classes: int) -> bool:
    """Whether the Jacobian J of the cells by the parameters has full rank, at a random point.

    Counting parameters is not enough: three classes on four binary items have 14 for 15 degrees of
    freedom, but J has rank 13. The fitted point would not do, as estimates of 0 or 1 can hide that.
    J is too large to form, with a row for each cell, but JᴴJ is a product of one sum for each item.
    """
    rng, item = np.random.default_rng(0), np.repeat(np.arange(len(shape)), shape)
    # The rank is the same at almost every point, and complex ones are the best conditioned.
    factors = [rng.normal(size=(levels, n_classes, 2)) @ [1, 1j] for levels in shape]
    factors = [factor / np.linalg.norm(factor, axis=0) for factor in factors]
    overlaps = np.array([factor.conj().T @ factor for factor in factors])  # (D, K, K)
    # Entry [i, k, j, m] pairs level i of class k with level j of class m.
    slopes = np.concatenate(factors)[:, None, :] / overlaps[item]
    gram = np.einsum("ikm,jmk,km->ikjm", slopes, slopes.conj(), overlaps.prod(axis=0))
    gram *= (item[:, None] != item)[:, None, :, None]
    levels = np.arange(len(item))
    gram[levels, :, levels, :] = overlaps.prod(axis=0) / overlaps[item]
    values = np.linalg.eigvalsh(gram.reshape(len(item) * n_classes, -1))
    return bool(np.sum(values > 1e-11 * values[-1]) == n_classes * (len(item) - len(shape) + 1))
