"""The conditional-Gaussian mixture: `Gaussians` over the kinds and scores of a table's cells.

Hidden states over bins cannot say that y is the sum of twelve columns, and a Gaussian can. The
density of a row is

    p(kinds, z) · Π_d p(bin_d | kind_d) · p(x_d | bin_d) / φ(z_d).

The factors p(x | bin) are the grids', as for a tensor. So, like a `Mixture`, it leaves them out
of its probabilities.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import ndtr, softmax
from scipy.stats import qmc

from e2m.auto.gaussian.classes import Cases, Gaussians, Posterior, n_cases
from e2m.auto.gaussian.scales import Scale
from e2m.core.density import (
    Density,
    Distributions,
    Drawn,
    Filled,
    Grids,
    Numbers,
    Sampler,
    numbers_of,
)
from e2m.core.queries.conditions import Conditions
from e2m.tabular.encoding import Encoding
from e2m.tabular.rows import MISSING

_VALUES = 2**22  # held at once
_NEGLIGIBLE = 1e-12  # a share of a row's probability
_LEAST_ACCEPTED, _MOST_TRIED_CELLS = 2000, 2**22  # of the draws, when they must lie in ranges
_POINTS = 8  # that stand for a box of bins; a power of 2


class Cells(NamedTuple):
    """Rows as the Gaussians read them."""

    kinds: np.ndarray  # (n, D)
    scores: np.ndarray  # (n, P), NaN unless the cell is an ordinary number
    widths: np.ndarray  # (n, P) of the intervals that the scores stand for
    log_shares: np.ndarray  # (n,) Σ log p(bin | kind)

    def take(self, rows: np.ndarray) -> "Cells":
        return Cells(*(x[rows] for x in self))


def scored(scales: Mapping[int, Scale]) -> list[int]:
    """Return the P columns that have ordinary numbers."""
    return [d for d, scale in scales.items() if (scale.kinds == 0).any()]


def kinds_shape(scales: Mapping[int, Scale], shape: Sequence[int]) -> tuple[int, ...]:
    """Return the number of kinds of each column, from its number of levels."""
    return tuple(int(scales[d].kinds.max()) + 1 if d in scales else n for d, n in enumerate(shape))


def read(scales: Mapping[int, Scale], codes: np.ndarray, numbers: Numbers) -> Cells:
    """Read rows of codes (n, D). A bin whose number is not given stands for its middle."""
    kinds, log_shares, columns = codes.astype(np.int32), np.zeros(len(codes)), scored(scales)
    for d, scale in scales.items():
        kinds[:, d] = scale.kinds_of(codes[:, d])
        log_shares += scale.log_shares[codes[:, d]]
    scores, widths = (
        np.full((len(codes), len(columns)), np.nan),
        np.zeros((len(codes), len(columns))),
    )
    for p, d in enumerate(columns):
        ordinary = kinds[:, d] == 0
        scores[ordinary, p] = scales[d].scores_at(codes[ordinary, d] + 0.5)
        if d in numbers:
            exact = ordinary & np.isfinite(numbers[d])
            scores[exact, p], widths[exact, p] = scales[d].intervals(numbers[d][exact])
    return Cells(kinds, scores, widths, log_shares)


def posteriors(model: Gaussians, cells: Cells) -> Iterator[tuple[slice, Posterior]]:
    """Go through the rows, as many at a time as fit in memory."""
    lacking = np.isnan(cells.scores).sum(axis=1)
    values = len(model.sizes) * np.maximum(lacking**2, max(len(model.shape), 32))
    work = (n_cases(cells.kinds, model.shape, model.shifting) * values).cumsum() // _VALUES
    starts = np.flatnonzero(np.diff(work, prepend=-1)).tolist()
    for rows in map(slice, starts, [*starts[1:], len(work)]):
        cases = Cases(cells.kinds[rows], cells.scores[rows], model.shape, model.shifting)
        yield rows, Posterior(model, cases)


def log_probability(model: Gaussians, cells: Cells) -> np.ndarray:
    logs = cells.log_shares.copy()
    for rows, posterior in posteriors(model, cells):
        logs[rows] += posterior.log_ratio
    return logs


@dataclass(frozen=True, eq=False)
class ConditionalGaussian(Density):
    scales: dict[int, Scale]  # of the numeric columns
    classes: Gaussians
    fits: np.ndarray  # (K,) the classes are those of several fits, and this numbers them

    def settings(self) -> dict[str, Any]:
        """Return what the model file keeps."""
        names = "shifting", "sizes", "means", "covariances"
        scales = {d: [scale.kinds, scale.below] for d, scale in self.scales.items()}
        own = {"scales": scales, "fits": self.fits}
        own["chances"] = self.classes.probabilities
        return own | {name: getattr(self.classes, name) for name in names}

    @classmethod
    def of(
        cls,
        encoding: Encoding,
        scales: dict[int, Any],
        fits: np.ndarray,
        chances: np.ndarray,
        **arrays: Any,
    ) -> Self:
        """The inverse of `settings`. It raises a ValueError unless they make a distribution."""
        scales = {d: Scale(grid, *scales[d]) for d, grid in encoding.grids.items()}
        classes = Gaussians(kinds_shape(scales, encoding.shape), probabilities=chances, **arrays)
        is_sound = (
            all(scale.is_sound(encoding.shape[d]) for d, scale in scales.items())
            and classes.is_sound(len(scored(scales)))
            and fits.shape == classes.sizes.shape
        )
        if not is_sound:
            raise ValueError(
                "its conditional-Gaussian mixture is not a distribution over its columns"
            )
        return cls(scales, classes, fits)

    @property
    def label(self) -> str:
        return f"Linear({len(self.fits)})"

    @cached_property
    def _scored(self) -> list[int]:
        return scored(self.scales)

    @property
    def n_free(self) -> int:
        return self.classes.n_free

    def log_probability(self, codes: np.ndarray, numbers: Numbers | None = None) -> np.ndarray:
        """Return log P of each row (n, D): at its `numbers` or, without any, of its whole bins."""
        if numbers is not None:
            return log_probability(self.classes, read(self.scales, codes, numbers))
        # P(labels) · P(first bin | labels) · P(second bin | both) · …
        so_far = codes.copy()
        so_far[:, self._scored] = MISSING
        distinct, which = np.unique(so_far, axis=0, return_inverse=True)
        logs = self.log_probability(distinct, {})[which]
        for d in self._scored:
            if len(rows := np.flatnonzero(codes[:, d] != MISSING)):
                distinct, which = np.unique(so_far[rows], axis=0, return_inverse=True)
                probabilities = self._given_bins(distinct, d)[which, codes[rows, d]]
                logs[rows] += np.log(np.maximum(probabilities, 1e-300))
                so_far[:, d] = codes[:, d]
        return logs

    def _given_bins(self, codes: np.ndarray, d: int) -> np.ndarray:
        """Return p(column d | whole bins). It has no closed form, so points stand for the bins."""
        binned = np.flatnonzero((codes[:, self._scored] != MISSING).any(axis=0))
        n = _POINTS if len(binned) else 1
        offsets = qmc.Sobol(len(binned), scramble=False).random(n) + 0.5 / n
        cells = read(self.scales, codes := np.repeat(codes, n, axis=0), {})
        for p, offset in zip(binned, np.tile(offsets, (len(codes) // n, 1)).T, strict=True):
            scores = self.scales[self._scored[p]].scores_at(codes[:, self._scored[p]] + offset)
            np.copyto(cells.scores[:, p], scores, where=~np.isnan(cells.scores[:, p]))
        logs, found = self._distributions(cells, [d])
        odds = softmax(logs.reshape(-1, n), axis=1)
        return np.einsum("rs,rsl->rl", odds, found[d].reshape(len(odds), n, -1))

    def distributions(
        self, codes: np.ndarray, columns: Sequence[int], numbers: Numbers
    ) -> Distributions:
        return self._distributions(read(self.scales, codes, numbers), columns)

    def _distributions(self, cells: Cells, columns: Sequence[int]) -> Distributions:
        logs = cells.log_shares.copy()
        answers: dict[int, list[np.ndarray]] = {d: [] for d in columns}
        for rows, posterior in posteriors(self.classes, cells):
            logs[rows] += posterior.log_ratio
            for d in columns:
                blank = cells.kinds[rows, d] == MISSING
                probabilities = posterior.label_probabilities(d) * blank[:, None]
                if d in self.scales:
                    probabilities = probabilities[:, self.scales[d].kinds] * (
                        self.scales[d].kinds > 0
                    )
                if d in self._scored:
                    probabilities[:, : len(self.scales[d].grid)] += self._bins(posterior, d, blank)
                answers[d].append(probabilities)
        return logs, {d: np.concatenate(parts) for d, parts in answers.items()}

    def _bins(self, posterior: Posterior, d: int, blank: np.ndarray) -> np.ndarray:
        """Return p(ordinary bin | row), (n, bins), from the normal of each class and case."""
        cases, p = posterior.cases, self._scored.index(d)
        is_ordinary = (
            cases.labels[:, d] == 0
            if d in self.classes.shifting
            else self.classes.probabilities_of(d)[:, :1]
        )
        shares = posterior.responsibilities * is_ordinary * blank[cases.row]
        k, case = np.nonzero(shares > _NEGLIGIBLE)
        means, deviations = (x[k, case, p, None] for x in (posterior.scores, posterior.deviations))
        weights = sparse.csr_array(
            (shares[k, case], (cases.row[case], np.arange(len(k)))), (len(blank), len(k))
        )
        return np.diff(weights @ ndtr((self.scales[d].edges - means) / deviations))

    def draw_blanks(
        self,
        codes: np.ndarray,
        columns: Sequence[int],
        numbers: Numbers,
        grids: Grids,
        rng: np.random.Generator,
    ) -> Filled:
        completed, places = self.completed(codes, numbers, rng)
        codes[:, columns] = completed[:, columns]
        return np.zeros(len(codes)), {d: grids[d].at(places[d]) for d in columns if d in grids}

    def sampler(self, given: Conditions, most: int, rng: np.random.Generator) -> Sampler:
        """Ranges are met by rejection, which also tells their probability."""
        row, numbers = given.row[None], {d: np.array([x]) for d, x in given.numbers.items()}
        wanted = max(most, _LEAST_ACCEPTED) if given.places else most
        batches: list[tuple[np.ndarray, Numbers]] = []
        tried, most_tried = 0, max(_MOST_TRIED_CELLS // row.size, 10 * most)
        while (accepted := sum(len(x) for x, _ in batches)) < wanted and tried < most_tried:
            size = min(max(wanted, tried), most_tried - tried)
            codes, places = self.completed(row, numbers, rng, size)
            kept, tried = np.ones(size, bool), tried + size
            for d, (low, high) in given.places.items():
                kept &= (low < places[d]) & (places[d] < high)
            batches.append((codes[kept], numbers_of(places, kept)))

        def draw(n: int) -> Drawn:
            codes = np.concatenate([x for x, _ in batches])[:n]
            return codes, {
                d: np.full(len(codes), given.numbers[d])
                if d in given.numbers
                else scale.grid.at(np.concatenate([x[d] for _, x in batches])[:n])
                for d, scale in self.scales.items()
            }

        return self.log_probability(row, numbers)[0] + np.log(max(accepted / tried, 1e-300)), draw

    def completed(
        self, codes: np.ndarray, numbers: Numbers, rng: np.random.Generator, copies: int = 1
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """Draw the missing cells of each row, `copies` times. Return the codes and the places.

        A numeric column's places (see `Grid`) are of use only where it was missing.
        """
        cells, parts = read(self.scales, codes, numbers), []
        most = max(_VALUES // max(len(self._scored) ** 2, codes.shape[1]), 1)
        for _, posterior in posteriors(self.classes, cells):
            rows = np.repeat(np.arange(len(posterior.log_ratio)), copies)
            parts += [posterior.draw(rows[at : at + most], rng) for at in range(0, len(rows), most)]
        drawn, scores = map(np.concatenate, zip(*parts, strict=True))
        places = {}
        for d, scale in self.scales.items():
            level_of = np.r_[0, np.flatnonzero(scale.kinds)]
            places[d] = level_of[drawn[:, d]] + rng.uniform(1e-9, 1 - 1e-9, len(drawn))
            if d in self._scored:
                ordinary = scale.places(scores[:, self._scored.index(d)])
                places[d] = np.where(drawn[:, d] == 0, ordinary, places[d])
            drawn[:, d] = places[d]
        codes = np.repeat(codes, copies, axis=0)
        return np.where(codes == MISSING, drawn, codes), places
