"""Answers that can be checked against the table, or against the model's other answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from e2m import CP, E2M, TT, Tree, load, many_body_approximation
from e2m.core.dependence import cluster_columns


def test_pair_marginals_are_the_tables_and_the_models():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(0, 3, (200, 3)), columns=[*"abc"])
    table, weights = table.mask(rng.random((200, 3)) < 0.2), rng.integers(1, 4, 200)
    model = E2M([TT(2)], max_iter=5).fit(table)
    found = model.pair_marginals(table, weights)
    assert len(found) == 27
    for (a, b), pair in found.groupby(["column_a", "column_b"]):
        keys = list(zip(pair["level_a"], pair["level_b"], strict=True))
        counts = table.assign(n=weights).groupby([a, b])["n"].sum()
        assert_allclose(pair["frequency"], counts[keys] / counts.sum())
        assert_allclose(pair["probability"], model.marginal([a, b])[keys])
    assert model.pair_marginals(table.assign(a=np.nan, b=np.nan)).empty


def test_a_distribution_describes_the_numbers_beside_a_word():
    table = pd.DataFrame({"kg": [*range(100), *["refused"] * 50]})
    kg = E2M([CP(1)], numeric=["kg"]).fit(table).conditional(table[:1], "kg")
    assert kg.probabilities["refused"][0] == pytest.approx(1 / 3)
    assert_allclose(np.r_[kg.mean(), kg.std(), kg.cdf(24)], [49.5, np.std(range(100)), 0.25])
    assert "mean" in repr(kg)
    with pytest.raises(ValueError, match="between 0 and 1"):
        kg.quantile(50)
    with pytest.raises(ValueError, match="column's type"):
        kg.cdf("refused")


def test_a_range_of_dates_as_text_and_a_half_open_range():
    table = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=100), "n": range(100)})
    model = E2M([CP(1)], numeric=["day", "n"]).fit(table)
    drawn = model.sample(200, {"day": ("2020-02-01", "2020-02-03"), "n": range(5, 8)}, 0)
    assert set(drawn["day"]) == set(pd.date_range("2020-02-01", periods=3))
    assert set(drawn["n"]) == {5, 6, 7}
    with pytest.raises(ValueError, match="must be \\(low, high\\)"):
        model.sample(1, {"n": (1, 2, 3)})


def test_a_chain_of_ever_weaker_columns_gives_a_tree_that_can_be_saved(tmp_path):
    """Each column would join all the earlier ones, in lists nested 300 deep."""
    topology = cluster_columns(1 / (1 + np.maximum.outer(np.arange(300), np.arange(300))))
    model = E2M([Tree(1, topology)], max_iter=1).fit(rows := np.eye(300)[:2])
    model.save(tmp_path / "model.e2m")
    assert load(tmp_path / "model.e2m").score(rows) == model.score(rows)
    assert "[" * 12 not in str(topology) and "]" * 12 not in str(topology)


def test_a_many_body_approximation_that_is_cut_short_says_so():
    tensor = np.random.default_rng(0).random((3, 3, 3))
    with pytest.warns(ConvergenceWarning, match="still off"):
        many_body_approximation(tensor, [(0, 1), (1, 2), (0, 2)], max_iter=1)
