"""Numbers, dates, survey weights and draws on the command line."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from e2m import CP, E2M, load, read_table


@pytest.fixture
def shop():
    rng = np.random.default_rng(0)
    age = rng.integers(20, 70, 300)
    table = pd.DataFrame(
        {
            "age": age,
            "price": (rng.lognormal(3, 0.7, 300) * (rng.random(300) > 0.25)).round(2),
            "born": pd.Timestamp("2020")
            - pd.to_timedelta(age * 365 + rng.integers(0, 365, 300), "D"),
            "old": np.where(age > 45, "yes", "no"),
        }
    )
    table.to_csv("t.csv", index=False)
    return table


@pytest.mark.parametrize("options", ["", "--cp 8", "--cp 8 --stream --passes 20"])
def test_samples_have_the_columns_spread(e2m, shop, options):
    assert "Read 'age', 'price', 'born' as numeric" in e2m(f"fit t.csv -o m.e2m {options}").err
    e2m("sample m.e2m -n 2000 --seed 0 -o s.csv")
    assert all(
        re.fullmatch(r"\d\d,\d+\.\d\d?,\d{4}-\d\d-\d\d,(yes|no)", line)
        for line in Path("s.csv").read_text().splitlines()[1:]
    )
    drawn = pd.read_csv("s.csv", parse_dates=["born"])
    assert drawn["price"].nunique() > 1000
    assert (drawn["price"] == 0).mean() == pytest.approx((shop["price"] == 0).mean(), abs=0.04)
    assert drawn["price"].quantile(0.95) == pytest.approx(shop["price"].quantile(0.95), rel=0.15)
    assert drawn["age"].corr(drawn["born"].dt.year) < (-0.8 if options else -0.95)
    scores = [float(row["log_probability"]) for row in e2m("score m.e2m t.csv").rows]
    assert scores == pytest.approx(load("m.e2m").score_samples(read_table("t.csv")))


def test_bins_are_still_there(e2m, shop):
    e2m("fit t.csv -o m.e2m --cp 2 --bins 5")
    assert load("m.e2m").numeric_columns_ == []
    assert len({row["price"] for row in e2m("sample m.e2m -n 300").rows}) == 5


def test_given_predict_and_impute(e2m, shop):
    e2m("fit t.csv -o m.e2m --cp 8 --smoothing 0.01")
    rows = e2m(
        "sample m.e2m -n 200 --seed 0 --given age=30..32 price=12.345 born=1985-01-01.."
    ).rows
    assert {(row["age"], row["price"]) for row in rows} == {
        (x, "12.345") for x in ("30", "31", "32")
    }
    assert min(row["born"] for row in rows) >= "1985"
    assert "is not a number" in e2m("sample m.e2m --given age=old", status=1).err
    found = pd.DataFrame(e2m("predict m.e2m t.csv --column age").rows).iloc[:, 4:].astype(float)
    assert list(found) == ["predicted_age", "q05(age)", "q50(age)", "q95(age)"]
    assert shop["age"].between(found["q05(age)"], found["q95(age)"]).mean() > 0.85
    assert (found["predicted_age"] - shop["age"]).abs().mean() < 3
    assert e2m("predict m.e2m t.csv --column born").rows[0]["q50(born)"][:2] == "19"

    Path("new.csv").write_text("age,price,born,old\n,,1960-06-01,\n30,1.50,,no\n")
    first, second = e2m("impute m.e2m new.csv").rows
    assert 55 <= int(first["age"]) <= 64 and re.fullmatch(r"\d+\.\d\d", first["price"])
    assert "1985" < second["born"] < "1995"
    first, second = e2m("impute m.e2m new.csv --columns old price").rows
    assert (first["age"], first["old"], second["born"]) == ("", "yes", "")


@pytest.mark.parametrize("name", ["t.parquet", "t.xlsx", "t.dta"])
def test_typed_files_keep_their_types(e2m, shop, name):
    gaps = shop.astype({"age": "Int64"})
    gaps.loc[0, "age"], gaps.loc[1, "price"], gaps.loc[2, "born"] = None, None, None
    kind = {"parquet": "parquet", "xlsx": "excel", "dta": "stata"}[name[2:]]
    getattr(gaps, f"to_{kind}")(name, **{"write_index" if kind == "stata" else "index": False})
    e2m(f"fit {name} -o m.e2m --cp 4")
    for command in (f"impute m.e2m {name}", "sample m.e2m -n 50"):
        e2m(f"{command} -o out-{name}")
        found = getattr(pd, f"read_{kind}")(f"out-{name}")
        assert found.notna().all(axis=None) and not (found["age"] % 1).any()
        assert found["price"].dtype == float and not isinstance(found["born"][2], str)


def test_a_model_from_python_with_times_and_words(e2m, shop):
    table = shop.assign(
        born=shop["born"].dt.tz_localize("Asia/Tokyo"),
        price=shop["price"].astype(object).where(shop["price"] > 0, "free"),
    )
    model = E2M([CP(2)], numeric="auto", smoothing=0.1).fit(table)
    model.save("m.e2m")
    e2m("sample m.e2m -n 40 --seed 0 -o s.csv")
    scores = [float(row["log_probability"]) for row in e2m("score m.e2m s.csv").rows]
    assert scores == pytest.approx(model.score_samples(model.sample(40, random_state=0)))


def test_draws(e2m, shop):
    shop.assign(price=shop["price"].where(shop.index > 49)).to_csv("t.csv", index=False)
    e2m("fit t.csv -o m.e2m --cp 2")
    assert "50 cells in each of 3" in e2m("impute m.e2m t.csv --draws 3 --seed 0 -o d.csv").err
    drawn = pd.read_csv("d.csv")
    assert drawn["draw"].tolist() == np.repeat([1, 2, 3], 300).tolist()
    prices = drawn["price"].to_numpy().reshape(3, -1)
    assert (prices[:, 50:] == shop["price"][50:].to_numpy()).all()
    assert np.isfinite(prices).all() and (prices[0, :50] != prices[1, :50]).mean() > 0.7
    assert (
        e2m("impute m.e2m t.csv --draws 3 --seed 0").out.split()
        == Path("d.csv").read_text().split()
    )


def test_weight_kind(e2m, shop):
    shop[["old"]].assign(w=1000 + shop["age"]).to_csv("t.csv", index=False)
    assert "--weight-kind survey" in e2m("fit t.csv -o m.e2m --weights w").err
    for options in ("", "--cp 1"):
        assert (
            "survey"
            not in e2m(f"fit t.csv -o m.e2m --weights w --weight-kind survey {options}").err
        )
        assert load("m.e2m").n_samples_seen_ == pytest.approx(300, abs=1)


def test_draws_with_survey_weights_are_as_unsure_as_their_few_rows(e2m):
    pd.DataFrame({"x": ["a", "b"] * 5 + [None] * 490, "w": 10**6}).to_csv("t.csv", index=False)
    e2m("fit t.csv -o m.e2m --cp 1 --weights w --weight-kind survey -q")
    drawn = pd.DataFrame(e2m("impute m.e2m t.csv --draws 20 --seed 0").rows)
    assert (drawn["x"] == "a").groupby(drawn["draw"]).mean().std() > 0.08  # 0.02 from draws alone


def test_show_opens_with_findings(e2m, shop):
    shop.loc[[0, 1], ["age", "born", "old"]] = [[21, pd.Timestamp("1999"), "no"]] * 2
    shop.to_csv("t.csv", index=False)
    e2m("fit t.csv -o m.e2m")
    assert re.match(r"Gain over.*\n  On held-out rows  [2-9]\.\d\d nats", e2m("show m.e2m").out)
    shop.loc[0, "price"], shop.loc[1, "old"] = 1e5, "yes"
    shop.to_csv("t.csv", index=False)
    out = e2m("show m.e2m --data t.csv").out
    assert re.search(r"Strongest dependence\n  age × born +(0\.9|1\.00)", out)
    assert re.search(r"age +numeric.*real 2\d \| 4\d \| 6\d; sampled 2\d \| 4\d \| 6\d", out)
    assert "old is a band of age" in out
    broken = "Line 3 +old is yes, where the rest of the row suggests no"  # which ranks lowest
    assert re.search(rf"Unusual rows\n  {broken}\n  Line 2 +price is 100000", out), out


def test_a_rounded_number_in_a_finding_is_not_padded(e2m):
    x = np.random.default_rng(0).normal(5, 1, 60)
    lines = [f"{value:.15f},{'ab'[i % 2]}" for i, value in enumerate(x)]
    Path("t.csv").write_text("\n".join(["x,y", *lines]))
    e2m("fit t.csv -o m.e2m")
    Path("t.csv").write_text("\n".join(["x,y", "91.234567890123456,a", *lines]))
    assert "x is 91.23, where" in e2m("show m.e2m --data t.csv").out
