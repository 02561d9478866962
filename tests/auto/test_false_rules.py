"""A rule is found only where the data needs it, and says nothing of rows that it never saw."""

import warnings

import numpy as np
import pandas as pd
import pytest

from e2m import AutoE2M, load
from e2m.utils.notices import Notice

pytestmark = pytest.mark.filterwarnings("error:The rule", "ignore:A time budget")


def independent(table):
    return AutoE2M(numeric="auto", time_budget=0).fit(table)


def dependent(table):
    return AutoE2M(numeric="auto", families=["linear"]).fit(table)


def workers(n=600):
    rng = np.random.default_rng(0)
    works = rng.random(n) < 0.6
    hours = works * rng.integers(12, 3000, n)
    wage = np.where(works, rng.normal(1.2, 0.7, n), np.nan)
    return pd.DataFrame(
        {"hours": hours, "log wage": wage, "works": works * 1, "z": rng.random(n) - 9}
    )


def test_a_difference_of_scale_is_no_rule_and_a_band_of_one_value_keeps_it():
    model = independent(table := workers())
    assert model.rules_ == ["works is a band of hours"]
    assert model.impute(table)["log wage"][table["works"] == 0].mean() == pytest.approx(
        1.2, abs=0.1
    )
    gaps = table.assign(hours=np.nan)
    for rows in model.sample(2000, random_state=0), model.impute(gaps):
        assert ((rows["hours"] == 0) == (rows["works"] == 0)).all()


def test_an_order_that_dependence_explains_is_no_rule_but_a_wall_is():
    rng = np.random.default_rng(0)
    size = rng.lognormal(5, 1, 400)
    soft = pd.DataFrame({"a": size * rng.lognormal(-1, 0.3, 400), "b": size})
    assert (soft["a"] <= soft["b"]).all() and dependent(soft).rules_ == []
    assert dependent(soft.assign(a=size * rng.beta(3, 0.7, 400))).rules_ == ["a ≤ b"]


def test_a_part_of_a_count_is_a_rule_though_the_model_would_hardly_break_it():
    rng = np.random.default_rng(0)
    tries = rng.integers(20, 700, 160)
    table = pd.DataFrame({"hits": rng.binomial(tries, 0.26), "tries": tries})
    assert dependent(table).rules_ == ["hits ≤ tries"]


def test_an_order_does_not_bind_a_cell_that_is_absent_for_a_reason(tmp_path):
    rng = np.random.default_rng(0)
    owed = (rng.random(600) < 0.6) * rng.uniform(100, 1000, 600)
    table = pd.DataFrame({"owed": owed, "offer": owed * rng.uniform(0.3, 1, 600)}).round()
    table["offer"] = table["offer"].mask(owed == 0)
    independent(table).save(tmp_path / "model.e2m")
    model, least = load(tmp_path / "model.e2m"), table["owed"][owed > 0].min()
    assert model.rules_ == [f"offer ≤ owed, where owed is at least {least:g}"]
    assert model.impute(table)["offer"][owed == 0].min() > table["offer"].min()
    drawn = model.sample(1000, random_state=0).query("owed >= @least")
    assert (drawn["offer"] <= drawn["owed"]).all()


def test_an_end_that_is_still_to_come_follows_its_start():
    rng = np.random.default_rng(0)
    start = rng.uniform(0, 100, 500)
    table = pd.DataFrame({"start": start, "end": start + rng.uniform(0, 40, 500)})
    filled = independent(gaps := table.assign(end=table["end"].mask(start > 85))).impute(gaps)
    assert (filled["start"] <= filled["end"]).all()


@pytest.mark.parametrize("order", ["a x b y c d", "a b c x y d", "d x y a b c"])
def test_dummies_need_not_be_neighbours_and_a_rare_one_keeps_its_share(order):
    rng = np.random.default_rng(0)
    kinds = rng.choice([*"abcde"], 2000, p=[0.3, 0.2, 0.2, 0.015, 0.285])
    table = pd.get_dummies(kinds, dtype=int).assign(
        x=rng.normal(size=2000), y=rng.integers(0, 2, 2000)
    )
    drawn = independent(table[order.split()]).sample(20_000, random_state=0)
    assert drawn[[*"abcd"]].sum(axis="columns").max() == 1
    assert drawn["d"].mean() == pytest.approx(table["d"].mean(), rel=0.15)


def test_answers_that_part_from_a_rule_say_so():
    model = independent(table := workers())
    with pytest.warns(Notice, match='prediction ignores the rule "works is a band of hours"'):
        model.conditional(table, "works")
    with pytest.warns(Notice, match='Some rows break the rule "works is a band of hours"'):
        model.score_samples(table.assign(works=1))
    with warnings.catch_warnings(action="error"):
        model.score_samples(table)
        model.conditional(table, "log wage")
