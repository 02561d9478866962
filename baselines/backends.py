"""The switch between a method's fast form and its plain twin."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pkgutil import resolve_name
from typing import Any, ClassVar, Self

import numpy as np

from baselines.base import DivergedError
from baselines.inputs import checked_codes, frequencies

BACKENDS = ("numba", "torch")


@dataclass(kw_only=True)
class Backends:
    """Put this before a fast form in a class's bases, and name its twin in `_plain`.

    With `backend="torch"` the twin does the work, and is kept as `plain_`.
    """

    _plain: ClassVar[str]  # a dotted path, so that the fast form need not import torch
    _diagnostics: ClassVar[tuple[str, ...]] = ()  # fitted attributes that both backends give

    backend: str = "numba"

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        """Fit distinct rows `codes` (N, D), seen `counts` (N,) times; column d has `levels[d]`."""
        fast: Any = super()
        if self._is_fast():
            return fast.fit(codes, counts, levels)
        settings = {name: value for name, value in asdict(self).items() if name != "backend"}
        plain = resolve_name(self._plain)(**settings)
        plain.check()
        codes = checked_codes(codes, levels)
        frequencies(counts, len(codes))  # refuses bad counts
        self.levels_, self.plain_ = levels, None  # It stays None if the fit diverges.
        self.plain_ = plain.fit(codes, np.asarray(counts, dtype=float), levels)
        vars(self).update({name: getattr(plain, name) for name in self._diagnostics})
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        """Return log p of each row of `codes` (n, D), in nats."""
        fast: Any = super()
        if self._is_fast():
            return fast.score_samples(codes)
        if self.plain_ is None:
            raise DivergedError("the fit is no longer finite")
        return self.plain_.score_samples(checked_codes(codes, self.levels_))

    def _is_fast(self) -> bool:
        if self.backend not in BACKENDS:
            raise ValueError(f"backend must be {' or '.join(BACKENDS)}, got {self.backend!r}")
        return self.backend == "numba"


class BackendsTogether(Backends):
    """For a fast form that fits several models at once."""

    @classmethod
    def fit_together(
        cls, models: Sequence[Any], codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]
    ) -> None:
        """Fit each model exactly as `fit` would. One that diverges says so when it is scored."""
        fast: Any = super()
        fast.fit_together([model for model in models if model._is_fast()], codes, counts, levels)
        for model in models:
            if not model._is_fast():
                with suppress(DivergedError):
                    model.fit(codes, counts, levels)
