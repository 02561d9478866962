"""The paper's formulas on the full tensors, written without anything from the library's core."""

import numpy as np

from e2m import CP, TT, Background, HiddenTree, Tree, Tucker


def network(component, n_columns):
    """Return (factor, its indices) pairs; columns are the indices 0 … D − 1."""
    structure, factors, D = component.structure, component.factors, n_columns
    if isinstance(structure, CP):
        return [(factor, [d, D]) for d, factor in enumerate(factors)]
    if isinstance(structure, TT):
        order = structure.order or range(D)
        return [(factors[t], [D + t, d, D + t + 1]) for t, d in enumerate(order)]
    if isinstance(structure, Tucker):
        leaves = [(factor, [d, D + d]) for d, factor in enumerate(factors[1:])]
        return [(factors[0], list(range(D, 2 * D))), *leaves]
    if isinstance(structure, HiddenTree):
        return list(zip(factors, hidden_tree_indices(structure.edges, D), strict=True))
    assert isinstance(structure, Tree)
    indices = []

    def visit(node):
        at = len(indices)
        indices.append(None)
        below = [visit(child) for child in node] if isinstance(node, list) else [node]
        indices[at] = [*below, D + at] if at else below
        return D + at

    visit(structure.topology)
    return list(zip(factors, indices, strict=True))


def hidden_tree_indices(edges, D):
    near = [sorted(a + b - d for a, b in edges if d in (a, b)) for d in range(D)]

    def visit(d, up):
        below = [child for child in near[d] if child != up]
        if not below and up is not None:
            return [[d, D + up]]
        own = [[D + d] if up is None else [D + d, D + up], [d, D + d]]
        return own + [indices for child in below for indices in visit(child, d)]

    return visit(int(np.argmax([len(some) for some in near])), None)


def joint(component, shape):
    """Return Q, with the columns' axes first and then the hidden ones."""
    if isinstance(component.structure, Background):
        return np.full(shape, 1 / np.prod(shape))
    pairs = network(component, len(shape))
    every = sorted({index for _, indices in pairs for index in indices})
    return np.einsum(*(part for pair in pairs for part in pair), every)


def tensor(model):
    """Return P = Σ_k η_k Σ_r Q_k."""
    shape = tuple(map(len, model.categories_))
    parts = [joint(c, shape).reshape(*shape, -1).sum(axis=-1) for c in model.components_]
    return np.tensordot(model.weights_, parts, 1)


def cells(row):
    """Index the cells that agree with a row in which NaN is missing."""
    return tuple(slice(None) if np.isnan(x) else slice(int(x), int(x) + 1) for x in row)


def objective(P, X, alpha):
    """Return L_α, with each row's probability times the frequency of its missing cells' pattern."""
    rows, counts = np.unique(np.nan_to_num(X, nan=-1), axis=0, return_counts=True)
    rows, T = np.where(rows < 0, np.nan, rows), counts / len(X)
    pattern = [(np.isnan(X) == np.isnan(row)).all(axis=1).mean() for row in rows]
    p = np.array([P[cells(row)].sum() for row in rows]) * pattern
    if alpha == 1:
        return T @ np.log(T / p)
    return np.log(np.sum(T**alpha * p ** (1 - alpha))) / (alpha - 1)


def penalty(model):
    """Return −Σ a log θ: each level has the pseudo-count `smoothing`, shared among states."""
    total = -np.log(model.weights_).mean() if model.smoothing else 0.0
    for component in model.components_:
        if model.smoothing and component.structure.learned:
            for array in component.arrays:
                total -= np.log(array).sum() / np.prod(array.shape[1:-1])
    return model.smoothing * total
