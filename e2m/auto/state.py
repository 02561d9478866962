"""What a fitted `AutoE2M` holds beyond its tensors: the Gaussians and the rules."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from e2m.auto.gaussian.density import ConditionalGaussian
from e2m.auto.rules.draft import Draft, Numbers
from e2m.auto.rules.keeping import keep_rules
from e2m.auto.rules.kinds import KINDS, Rule, in_words
from e2m.core.density import Drawn, Ensemble
from e2m.core.queries.conditions import Conditions
from e2m.estimators.base import TensorModel
from e2m.io import tagged_json
from e2m.io.model_file import Contents

_PLAIN_DRAWS = 2_000  # rows, which show how far apart a model draws two columns


class AutoState(TensorModel):
    _rules: Sequence[Rule] = ()

    @property
    def rules_(self) -> list[str]:
        """What held in every fitted row, in words."""
        self._fitted()
        return in_words(self._rules, self._encoding)

    @property
    def linear_weight_(self) -> float:
        """The conditional-Gaussian mixture's weight. `components_` share the rest by `weights_`."""
        model = self._fitted()
        return model.weight if isinstance(model, Ensemble) else 0.0

    def _repair(
        self,
        codes: np.ndarray,
        numbers: Numbers,
        is_open: np.ndarray,
        rng: np.random.Generator | None,
        ranges: Mapping[int, np.ndarray] | None = None,
    ) -> None:
        model, encoding = self._mixture, self._encoding

        def probabilities(codes: np.ndarray, at: Numbers, columns: Sequence[int]) -> Numbers:
            return model.distributions(codes, columns, at)[1]

        def plain_draws() -> Drawn:
            return model.sample(Conditions(encoding, {}), _PLAIN_DRAWS, np.random.default_rng(0))

        if self._rules:
            draft = Draft(
                encoding, codes, numbers, is_open, probabilities, plain_draws, rng, ranges
            )
            keep_rules(self._rules, draft)

    def _contents(self) -> Contents:
        contents, model = super()._contents(), self._mixture
        if contents.settings.get("rules"):  # the default, and an argument that older releases lack
            del contents.settings["rules"]
        sections = {"rules": tagged_json.encode([[type(x).__name__, vars(x)] for x in self._rules])}
        if isinstance(model, Ensemble):
            assert isinstance(model.added, ConditionalGaussian)
            sections["linear"] = tagged_json.encode(
                {"weight": model.weight} | model.added.settings()
            )
        is_new = self._rules or "linear" in sections or "rules" in contents.settings
        return replace(contents, sections=sections, version=3 if is_new else 1)

    @classmethod
    def _from_contents(cls, contents: Contents) -> Self:
        model, encoding = super()._from_contents(contents), contents.encoding
        rules, gaussian = (
            tagged_json.decode(contents.sections.get(x)) for x in ("rules", "linear")
        )
        model._rules = [KINDS[kind](**parts) for kind, parts in rules or ()]
        if not all(rule.fits(encoding) for rule in model._rules):
            raise ValueError("its rules and columns do not agree")
        if gaussian is not None:
            if not 0 < (weight := gaussian.pop("weight")) <= 1:
                raise ValueError(f"its conditional-Gaussian mixture has the weight {weight}")
            added = ConditionalGaussian.of(encoding, **gaussian)
            model._mixture = Ensemble(contents.mixture, added, weight)
        return model
