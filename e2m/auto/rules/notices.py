"""Say where an answer parts from the rules. Samples obey them, but probabilities do not."""

from collections.abc import Sequence

import numpy as np

from e2m.auto.rules.kinds import Rule
from e2m.core.density import Density, Numbers, numbers_of
from e2m.tabular.axes import Axis
from e2m.tabular.encoding import Encoding
from e2m.utils.notices import notice, printable

_SCORED_ROWS, _PREDICTED_ROWS = 2000, 50  # that are checked, evenly spread
_NOTABLE = 0.05  # the probability that a row's answer gives to what a rule forbids


def doubt_scores(
    rules: Sequence[Rule], encoding: Encoding, codes: np.ndarray, numbers: Numbers
) -> None:
    values = _values(rules, encoding, *_some_rows(codes, numbers, _SCORED_ROWS))
    for rule in rules:
        if rule.is_broken(values[:, rule.columns]).any():
            notice(
                f'Some rows break the rule "{printable(rule.words(encoding))}". Scores ignore '
                "rules, so theirs are finite; E2MOutlierDetector flags such rows."
            )
            return


def doubt_conditional(
    rules: Sequence[Rule],
    encoding: Encoding,
    model: Density,
    codes: np.ndarray,
    numbers: Numbers,
    d: int,
) -> None:
    """The rules all have column d, which is blank in these rows."""
    codes, numbers = _some_rows(codes, numbers, _PREDICTED_ROWS)
    levels = Axis.of(encoding, d).levels
    probabilities = model.distributions(codes, [d], numbers)[1][d][:, : len(levels)]
    values = _values(rules, encoding, codes, numbers)
    for rule in rules:
        with_each_level = np.repeat(values[:, rule.columns], len(levels), axis=0)
        with_each_level[:, rule.columns.index(d)] = np.tile(levels, len(values))
        is_forbidden = rule.is_broken(with_each_level).reshape(probabilities.shape)
        if ((probabilities * is_forbidden).sum(axis=1) > _NOTABLE).any():
            notice(
                f'This prediction ignores the rule "{printable(rule.words(encoding))}", and gives '
                "some probability to values that break it. Imputations and samples keep the rule."
            )
            return


def _some_rows(codes: np.ndarray, numbers: Numbers, most: int) -> tuple[np.ndarray, Numbers]:
    rows = np.arange(0, len(codes), len(codes) // most + 1)
    return codes[rows], numbers_of(numbers, rows)


def _values(
    rules: Sequence[Rule], encoding: Encoding, codes: np.ndarray, numbers: Numbers
) -> np.ndarray:
    """Return the values (n, D) of the columns that are in a rule."""
    values = np.full(codes.shape, np.nan)
    for d in {d for rule in rules for d in rule.columns}:
        values[:, d] = Axis.of(encoding, d).values(codes[:, d], numbers.get(d))
    return values
