"""What the kernels are compared with. Each returns a function that runs n iterations."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from benchmarks.timing import ALPHA, Iterate
from e2m.tabular.rows import Rows

CIRKIT_BATCH = 256


def stepmix_iterations(rows: Rows, rank: int) -> Iterate:
    """StepMix's EM, on rows already one-hot, which spares it encoding them in each iteration."""
    from stepmix.stepmix import StepMix

    width = max(rows.shape)
    one_hot = np.eye(width)[rows.codes].reshape(len(rows.codes), -1)
    encoding = {"integer_codes": False, "max_n_outcomes": width, "total_outcomes": sum(rows.shape)}
    return lambda n: StepMix(
        rank,
        measurement="categorical",
        measurement_params=encoding,
        max_iter=n,
        abs_tol=0.0,
        progress_bar=0,
        random_state=0,
    ).fit(one_hot, sample_weight=rows.counts)


def pomegranate_iterations(rows: Rows, rank: int) -> Iterate:
    """pomegranate's EM for a mixture of categoricals, in its own float32."""
    import torch
    from pomegranate.distributions import Categorical
    from pomegranate.gmm import GeneralMixtureModel

    codes = torch.tensor(np.ascontiguousarray(rows.codes), dtype=torch.int64)
    size = (rank, len(rows.shape))
    starts = np.random.default_rng(0).dirichlet(np.ones(max(rows.shape)), size).astype(np.float32)

    def iterate(n: int) -> None:
        model = GeneralMixtureModel([Categorical(start.copy()) for start in starts])
        for _ in range(n):
            model.summarize(codes)
            model.from_summaries()

    return iterate


def cirkit_epochs(codes: np.ndarray, rank: int) -> Iterate:
    """Adam on cirkit's hidden Chow–Liu tree, folded and optimised, in its own float32."""
    import torch
    from cirkit.pipeline import PipelineContext
    from cirkit.templates.data_modalities import tabular_data

    data = torch.tensor(codes, dtype=torch.int64)
    symbolic = tabular_data(
        "chow-liu-tree",
        data=data,
        input_layers={"name": "categorical", "args": {"num_categories": int(codes.max()) + 1}},
        num_input_units=rank,
        sum_product_layer="cp-t",
        num_sum_units=rank,
    )
    context = PipelineContext(backend="torch", semiring="lse-sum", fold=True, optimize=True)
    circuit = context.compile(symbolic)
    adam = torch.optim.Adam(circuit.parameters(), lr=0.01)

    def iterate(n: int) -> None:
        for _ in range(n):
            for batch in data.split(CIRKIT_BATCH):
                adam.zero_grad()
                (-circuit(batch).mean()).backward()
                adam.step()

    return iterate


def matrix_iterations(rows: Rows, rank: int, dtype: np.dtype, form: str) -> Iterate:
    """EM for CP on binary columns, as two matrix products and a softmax, all in this precision.

    The rows are "dense", for BLAS, or "CSR". Only the ones are multiplied, and the zeros' counts
    follow by subtraction. The probabilities are kept away from 0 and 1, and from denormal numbers.
    """
    X, mass = np.ascontiguousarray(rows.codes, dtype), rows.mass.astype(dtype)[:, None]
    X = sparse.csr_array(X) if form == "CSR" else X
    start = np.random.default_rng(0).uniform(0.25, 0.75, (X.shape[1], rank)).astype(dtype)

    def iterate(n: int) -> None:
        theta, sizes = start, np.full(rank, 1 / rank, dtype)
        for _ in range(n):
            log_zeros = np.log(1 - theta)
            z = X @ (np.log(theta) - log_zeros)
            z += log_zeros.sum(axis=0) + np.log(sizes)
            z -= z.max(axis=1, keepdims=True)
            np.exp(np.maximum(z, -50, out=z), out=z)
            z *= mass / z.sum(axis=1, keepdims=True)
            sizes = z.sum(axis=0)
            theta = np.clip(X.T @ z / sizes, 1e-6, 1 - 1e-6)

    return iterate


class NumpyTrain:
    """E²M for a train and a background, by a forward–backward pass vectorised over the rows.

    One matrix product serves all rows that share a level, which is several times faster than
    gathering a matrix for each row.
    """

    def __init__(self, rows: Rows, rank: int) -> None:
        rng, bonds = np.random.default_rng(0), [1, *[rank] * (len(rows.shape) - 1), 1]
        self.rows, self.background = rows, 0.5
        self.cores = _normalised(
            [
                rng.random((a, size, b))
                for (a, b), size in zip(pairwise(bonds), rows.shape, strict=True)
            ]
        )
        self.members = [
            [np.flatnonzero(column == level) for level in range(size)]
            for column, size in zip(rows.codes.T, rows.shape, strict=True)
        ]

    def __call__(self, n: int) -> None:
        for _ in range(n):
            self._iterate()

    def _iterate(self) -> None:
        n_rows, lefts = len(self.rows.codes), [np.ones((len(self.rows.codes), 1))]
        for core, members in zip(self.cores, self.members, strict=True):
            lefts.append(np.empty((n_rows, core.shape[2])))
            for level, at in enumerate(members):
                lefts[-1][at] = lefts[-2].take(at, axis=0) @ core[:, level]
        uniform = self.background / np.prod(self.rows.shape, dtype=float)
        p = (1 - self.background) * lefts.pop()[:, 0] + uniform
        ratios = (self.rows.mass / p) ** ALPHA
        right, counts = ratios[:, None], []
        for core, members in zip(reversed(self.cores), reversed(self.members), strict=True):
            left, count, before = lefts.pop(), np.empty_like(core), np.empty((n_rows, len(core)))
            for level, at in enumerate(members):
                part = right.take(at, axis=0)
                count[:, level] = left.take(at, axis=0).T @ part
                before[at] = part @ core[:, level].T
            right = before
            counts.append(count * core)
        self.cores, self.background = (
            _normalised(counts[::-1]),
            uniform * ratios.sum() / (ratios @ p),
        )


def _normalised(cores: list[np.ndarray]) -> list[np.ndarray]:
    return [core / core.sum(axis=(1, 2), keepdims=True) for core in cores]
