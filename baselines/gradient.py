"""First-order optimisers on the softmax form of a low-rank mixture, for dense tensors.

Each structure gives its unfolding along the first mode as two factors, (I_1, r) and
(r, I_2 ⋯ I_D). Side by side they make the whole mixture one matrix product.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

Rank = int | Sequence[int] | None
Shape = tuple[int, ...]
Unfolding = tuple[torch.Tensor, torch.Tensor]

# All with their default settings. Fusing changes the speed of a step, not its formula.
OPTIMIZERS = {
    "sgd": torch.optim.SGD,
    "rmsprop": torch.optim.RMSprop,
    "adagrad": partial(torch.optim.Adagrad, fused=True),
    "adam": partial(torch.optim.Adam, fused=True),
}


def _ranks(rank: Rank, count: int) -> list[int]:
    ranks = np.atleast_1d(np.array(rank))
    if ranks.dtype.kind not in "iu" or ranks.shape not in {(1,), (count,)} or (ranks < 1).any():
        raise ValueError(f"expected one positive whole rank or {count} of them, got {rank!r}")
    return np.broadcast_to(ranks, count).tolist()


def _random_logits(rng: np.random.Generator, *shape: int) -> torch.Tensor:
    return torch.tensor(np.log1p(-rng.random(shape)), requires_grad=True)


class _CP:
    """P_i = Σ_r softmax(w)_r Π_d softmax(X_d[r])_{i_d}."""

    def __init__(self, shape: Shape, rank: Rank, rng: np.random.Generator) -> None:
        (size,) = _ranks(rank, 1)
        self.logits = [_random_logits(rng, size), *(_random_logits(rng, size, n) for n in shape)]

    def unfold(self) -> Unfolding:
        weights, first, right, *others = (logits.softmax(-1) for logits in self.logits)
        for factor in others:
            right = torch.bmm(right[:, :, None], factor[:, None, :]).flatten(1)
        return first.T * weights, right


class _TT:
    """P_i = G_1[i_1] ⋯ G_D[i_D], where G_d[:, :, r] is a softmax for each right bond r."""

    def __init__(self, shape: Shape, rank: Rank, rng: np.random.Generator) -> None:
        self.bonds = [1, *_ranks(rank, len(shape) - 1), 1]
        self.logits = [
            _random_logits(rng, self.bonds[d + 1], self.bonds[d] * n) for d, n in enumerate(shape)
        ]

    def unfold(self) -> Unfolding:
        *cores, right = (logits.softmax(-1).T for logits in self.logits)
        for core in reversed(cores[1:]):
            right = core @ right.reshape(core.shape[1], -1)
        return cores[0], right.reshape(self.bonds[1], -1)


class _Tucker:
    """P_i = Σ_r softmax(G)_r Π_d softmax(X_d[r_d])_{i_d}."""

    def __init__(self, shape: Shape, rank: Rank, rng: np.random.Generator) -> None:
        self.ranks = _ranks(rank, len(shape))
        self.logits = [
            _random_logits(rng, math.prod(self.ranks)),
            *(_random_logits(rng, r, n) for r, n in zip(self.ranks, shape, strict=True)),
        ]

    def unfold(self) -> Unfolding:
        core, first, *others = (logits.softmax(-1) for logits in self.logits)
        right = core.reshape(self.ranks)
        for factor in others:
            right = torch.tensordot(right, factor, dims=([1], [0]))
        return first.T, right.flatten(1)


class _Background:
    """P_i = 1 / (I_1 ⋯ I_D). The rank is ignored."""

    def __init__(self, shape: Shape, rank: Rank, rng: np.random.Generator) -> None:
        self.logits: list[torch.Tensor] = []
        self.left = torch.full((shape[0], 1), 1 / math.prod(shape), dtype=torch.float64)
        self.right = torch.ones((1, math.prod(shape[1:])), dtype=torch.float64)

    def unfold(self) -> Unfolding:
        return self.left, self.right


STRUCTURES = {"cp": _CP, "tt": _TT, "tucker": _Tucker, "background": _Background}


class RenyiObjective:
    """L_α(P) = log(Σ T^α P^(1−α)) / (α − 1), which is KL(T ‖ P) at α = 1."""

    def __init__(self, target: torch.Tensor, alpha: float) -> None:
        self.alpha = alpha
        self.powered = target**alpha
        self.negative_entropy = torch.xlogy(target, target).sum().item()
        self.terms = torch.empty_like(target)
        self.empty = (target == 0).double() if (target == 0).any() else None

    def __call__(self, model: torch.Tensor) -> tuple[float, torch.Tensor]:
        """Return L_α and its gradient in P, −T^α P^(−α) / Σ T^α P^(1−α)."""
        if self.empty is not None:
            # Cells with T = 0 do not count, so P may underflow there without making 0 · ∞.
            model = model + self.empty
        terms = torch.log(model, out=self.terms)
        if self.alpha == 1:
            value = self.negative_entropy - torch.dot(self.powered.ravel(), terms.ravel()).item()
            return value, torch.div(self.powered, model, out=terms).neg_()
        terms.mul_(-self.alpha / math.log(2)).exp2_().mul_(self.powered)
        total = torch.dot(terms.ravel(), model.ravel())
        return total.log().item() / (self.alpha - 1), terms.mul_(-1 / total)


@dataclass(frozen=True)
class GradientFit:
    """One run. A diverged run's curves end at its last finite objective."""

    objective: np.ndarray  # L_α after 0, 1, …, steps updates
    seconds: np.ndarray  # CPU time at each of those, since the start values were drawn
    diverged: bool
    tensor: np.ndarray  # the P of the last objective


def _lookup(options: dict, name: str, kind: str) -> Callable:
    if name not in options:
        raise ValueError(f"unknown {kind} {name!r}; choose from {', '.join(options)}")
    return options[name]


def fit_softmax_mixture(
    tensor: np.ndarray,
    structures: Sequence[tuple[str, Rank]],
    *,
    alpha: float,
    optimizer: str,
    learning_rate: float,
    steps: int,
    seed: int,
) -> GradientFit:
    """Minimise L_α from `tensor`, scaled to sum to 1, to a mixture of (name, rank) `structures`."""
    tensor = np.asarray(tensor, dtype=float)
    if tensor.ndim < 2 or (tensor < 0).any() or not 0 < tensor.sum() < np.inf:
        raise ValueError("tensor must have two or more modes and be finite, non-negative, not zero")
    if not 0 < alpha <= 1:
        raise ValueError(f"alpha must be in (0, 1], got {alpha!r}")
    if steps < 0 or not structures:
        raise ValueError("steps must not be negative, and structures must not be empty")
    loss = RenyiObjective(torch.tensor((tensor / tensor.sum()).reshape(len(tensor), -1)), alpha)
    rng = np.random.default_rng(seed)
    parts = [
        _lookup(STRUCTURES, name, "structure")(tensor.shape, rank, rng) for name, rank in structures
    ]
    mixing = _random_logits(rng, len(parts))
    parameters = [mixing, *(logits for part in parts for logits in part.logits)]
    stepper = _lookup(OPTIMIZERS, optimizer, "optimizer")(parameters, lr=learning_rate)

    model = torch.empty_like(loss.powered)
    objective, seconds, start = [], [], time.process_time()
    for step in range(steps + 1):
        lefts, rights = zip(*(part.unfold() for part in parts), strict=True)
        weighted = [weight * left for weight, left in zip(mixing.softmax(0), lefts, strict=True)]
        unfolding = torch.cat(weighted, dim=1), torch.cat(rights)
        # The full-size arrays stay out of autograd, which would allocate them anew at each step.
        left, right = (half.detach() for half in unfolding)
        value, gradient = loss(torch.mm(left, right, out=model))
        if not math.isfinite(value):
            break
        fitted = left, right
        objective.append(value)
        seconds.append(time.process_time() - start)
        if step < steps:
            stepper.zero_grad()
            # A lone background has no parameters on the right.
            unfolding[1].requires_grad_()
            torch.autograd.backward(unfolding, (gradient @ right.T, left.T @ gradient))
            stepper.step()
    return GradientFit(
        objective=np.array(objective),
        seconds=np.array(seconds),
        diverged=len(objective) <= steps,
        tensor=torch.mm(*fitted).numpy().reshape(tensor.shape),
    )
