"""What a fitted `AutoE2M` holds beyond its tensors: Gaussians, sheets, rules and associations."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from e2m.auto.associations.chain import Chain
from e2m.auto.associations.terms import Terms
from e2m.auto.associations.tilt import Tilt
from e2m.auto.gaussian.density import ConditionalGaussian
from e2m.auto.rules import notices
from e2m.auto.rules.draft import Draft, Numbers
from e2m.auto.rules.keeping import keep_rules, report_broken
from e2m.auto.rules.kinds import KINDS, Order, Rule, in_words
from e2m.auto.sheet.density import Sheet
from e2m.core.density import Density, Drawn, Ensemble, Filled
from e2m.core.fitting.resampling import Resample
from e2m.core.mixture import tensors_of
from e2m.core.queries.conditions import Conditions
from e2m.core.queries.distribution import NumericDistribution
from e2m.estimators.base import TensorModel
from e2m.io import tagged_json
from e2m.io.model_file import Contents
from e2m.tabular.encoding import Encoding
from e2m.tabular.frames import Frame, LabelTable, TableLike

_PLAIN_DRAWS = 2_000  # rows, which show how far apart a model draws two columns


class AutoState(TensorModel):
    _rules: Sequence[Rule] = ()
    _terms: Terms | None = None  # a tiny table has none, nor has a model of an earlier release
    _chain: Chain | None = None  # only of a `resampled` copy
    _is_resampled = False

    def _adopt(self, encoding: Encoding, mixture: Density) -> None:
        super()._adopt(encoding, mixture)
        for name in ("_rules", "_terms", "_chain", "_is_resampled", "_tilt"):
            self.__dict__.pop(name, None)

    @property
    def rules_(self) -> list[str]:
        """What held in every fitted row, in words."""
        self._fitted()
        return in_words(self._rules, self._encoding)

    @property
    def linear_weight_(self) -> float:
        """The conditional-Gaussian mixture's weight. `components_` share the rest by `weights_`."""
        parts = self._fitted().parts()
        return sum((w for w, part in parts if isinstance(part, ConditionalGaussian)), 0.0)

    def conditional(self, X: TableLike, column: Hashable) -> Frame | NumericDistribution:
        answer, d = super().conditional(X, column), self._encoding.position(column)
        if rules := [rule for rule in self._rules if d in rule.columns]:
            table, codes = self._encode(X, ignore=d)
            numbers = self._encoding.numbers(table, d)
            notices.doubt_conditional(rules, self._encoding, self._mixture, codes, numbers, d)
        return answer

    def _log_density(self, table: LabelTable, codes: np.ndarray) -> np.ndarray:
        if self._rules:
            notices.doubt_scores(self._rules, self._encoding, codes, self._encoding.numbers(table))
        return super()._log_density(table, codes)

    @property
    def _without_sheets(self) -> Density:
        """What guides the repair of a row, as that asks many times and sheets answer slowly."""
        is_sheet = isinstance(getattr(self._mixture, "added", None), Sheet)
        return tensors_of(self._mixture) if is_sheet else self._mixture

    def _plain_draws(self, n: int = _PLAIN_DRAWS) -> Drawn:
        """Return rows of the model alone, with no rule and no tilt; always the same ones."""
        return self._mixture.sample(Conditions(self._encoding, {}), n, np.random.default_rng(0))

    def _draft(
        self,
        rows: Drawn,
        is_open: np.ndarray,
        rng: np.random.Generator | None,
        ranges: Mapping[int, np.ndarray] | None = None,
    ) -> Draft:
        def probabilities(codes: np.ndarray, at: Numbers, columns: Sequence[int]) -> Numbers:
            return self._without_sheets.distributions(codes, columns, at)[1]

        is_open = np.broadcast_to(is_open, rows[0].shape)
        return Draft(self._encoding, *rows, is_open, probabilities, self._plain_draws, rng, ranges)

    def _keep_rules(self, rows: Drawn, is_open: np.ndarray, rng: np.random.Generator) -> None:
        """Repair rows that no user sees, and so give no notice."""
        keep_rules(self._rules, self._draft(rows, is_open, rng))

    def _repair(
        self,
        codes: np.ndarray,
        numbers: Numbers,
        is_open: np.ndarray,
        rng: np.random.Generator | None,
    ) -> None:
        draft = self._draft((codes, numbers), is_open, rng)
        keep_rules(self._rules, draft)
        report_broken(self._rules, draft)

    def _repaired_draws(self, given: Conditions, rng: np.random.Generator, n: int) -> Drawn:
        rows = self._mixture.sample(given, n, rng)
        keep_rules(self._rules, self._draft(rows, given.is_open, rng, given.ranges))
        return rows

    @cached_property
    def _tilt(self) -> Tilt | None:
        """It is fitted at the first sample, with its own seed. A `resampled` copy has none, as
        that would pull every copy back to the same moments.
        """
        if self._terms is None or self._is_resampled:
            return None
        anything, rng = Conditions(self._encoding, {}), np.random.default_rng(0)
        draw = partial(self._repaired_draws, anything, rng)
        return Tilt.fit(self._terms, self._encoding, self.n_samples_seen_, draw)

    def _drawn(
        self, n: int, given: Mapping[Hashable, Any], rng: np.random.Generator, tilt: bool = True
    ) -> Drawn:
        conditions = Conditions(self._encoding, given)
        draw = partial(self._repaired_draws, conditions, rng)
        rows = self._tilt.sample(n, draw, rng) if tilt and n and self._tilt else draw(n)
        report_broken(self._rules, self._draft(rows, conditions.is_open, rng, conditions.ranges))
        return rows

    def _fit_resample(self, sample: Resample, rng: np.random.Generator) -> None:
        super()._fit_resample(sample, rng)
        self.__dict__.pop("_tilt", None)
        if self._terms is not None:
            self._is_resampled = True
            self._chain = Chain.fit(self._mixture, self._terms, sample, rng)

    def _draw_blanks(
        self, table: LabelTable, codes: np.ndarray, columns: list[int], rng: np.random.Generator
    ) -> Filled:
        if self._chain is None or self._terms is None:
            return super()._draw_blanks(table, codes, columns, rng)
        rows = codes, self._encoding.numbers(table), columns
        return self._chain.draw_blanks(self._mixture, self._terms, self._encoding, *rows, rng)

    def _contents(self) -> Contents:
        contents, model = super()._contents(), self._mixture
        if contents.settings.get("rules"):  # the default, and an argument that older releases lack
            del contents.settings["rules"]
        sections = {
            "rules": tagged_json.encode([[type(x).__name__, x.settings()] for x in self._rules])
        }
        sheets: list[dict[str, Any]] = []
        while isinstance(model, Ensemble) and isinstance(model.added, Sheet):
            sheets.insert(0, {"weight": model.weight} | model.added.settings())
            model = model.base
        if sheets:
            sections["sheets"] = tagged_json.encode(sheets)
        if isinstance(model, Ensemble):
            assert isinstance(model.added, ConditionalGaussian)
            sections["linear"] = tagged_json.encode(
                {"weight": model.weight} | model.added.settings()
            )
        if self._terms is not None:
            sections["terms"] = tagged_json.encode(vars(self._terms))
        if self._is_resampled:
            sections["chain"] = tagged_json.encode(self._chain.coefficients if self._chain else {})
        version = 3 if self._rules or "linear" in sections or "rules" in contents.settings else 1
        has_floor = any(isinstance(x, Order) and x.floor is not None for x in self._rules)
        if self._terms or has_floor or sheets:
            version = 4
        return replace(contents, sections=sections, version=version)

    @classmethod
    def _from_contents(cls, contents: Contents) -> Self:
        model, encoding = super()._from_contents(contents), contents.encoding
        rules, gaussian, terms, chain = (
            tagged_json.decode(contents.sections.get(x))
            for x in ("rules", "linear", "terms", "chain")
        )
        model._rules = [KINDS[kind](**parts) for kind, parts in rules or ()]
        if not all(rule.fits(encoding) for rule in model._rules):
            raise ValueError("its rules and columns do not agree")
        if gaussian is not None:
            if not 0 < (weight := gaussian.pop("weight")) <= 1:
                raise ValueError(f"its conditional-Gaussian mixture has the weight {weight}")
            added = ConditionalGaussian.of(encoding, **gaussian)
            model._mixture = Ensemble(contents.mixture, added, weight)
        for sheet in tagged_json.decode(contents.sections.get("sheets")) or ():
            if not 0 < (weight := sheet.pop("weight")) < 1 or encoding.grids:
                raise ValueError(f"it cannot have a sheet of the weight {weight}")
            model._mixture = Ensemble(model._mixture, Sheet.of(encoding.shape, **sheet), weight)
        if terms is not None:
            model._terms, model._is_resampled = Terms(**terms), chain is not None
            model._chain = Chain(chain) if chain else None
            if not (model._terms.fits(encoding) and Chain(chain or {}).fits(model._terms)):
                raise ValueError("its moments and columns do not agree")
        return model
