"""Rules are found where they hold and nowhere else, and samples and imputations keep them."""

import json
import pickle
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from e2m import AutoE2M, E2MImputer, ModelFileError, load
from e2m.auto.rules.finding import has_time_for_rules
from e2m.cli import main
from e2m.utils.notices import Notice

pytestmark = pytest.mark.filterwarnings("error:The rule", "error::RuntimeWarning")
DAY = pd.Timedelta(days=1)


def fitted(table, numeric="auto", sample_weight=None, **settings):
    """A model of independent columns, so that the rules have all the work to do."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A time budget|Some columns look|The weights are")
        model = AutoE2M(numeric=numeric, time_budget=0, **settings)
        return model.fit(table, sample_weight=sample_weight)


def blanked(table, share=0.3):
    return table.mask(np.random.default_rng(9).random(table.shape) < share)


def dates(rng, n):
    return pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1461, n), "D")


def codes(rng, n):
    code = rng.integers(0, 40, n)
    table = {"code": [f"c{x}" for x in code], "name": [f"n{7 * x % 40}" for x in code]}
    return pd.DataFrame(table | {"price": 1.37 * code + 2})


def two_keys(rng, n):
    a, b = rng.integers(0, 4, (2, n))
    return pd.DataFrame({"a": [*"pqrs"] * (n // 4), "b": b, "other": a}).assign(
        fare=lambda t: (t.a + t.b.astype(str)).map(lambda x: "xyz"[sum(map(ord, x)) % 3])
    )


def bands(rng, n):
    age = rng.integers(0, 90, n)
    return pd.DataFrame({"age": age, "group": np.where(age < 18, "child", "adult")})


def dummies(rng, n, **options):
    labels = pd.DataFrame({"k": rng.choice([*"abcd"], n, p=[0.1, 0.6, 0.2, 0.1])})
    return pd.get_dummies(labels, dtype=int, **options)


def sums(rng, n):
    a, b = rng.gamma(2, 50, n).round(2), rng.gamma(1, 2, n).round(2)
    return pd.DataFrame({"a": a, "b": b, "total": a + b})


def nested(rng, n):
    table = sums(rng, n).assign(tax=rng.gamma(3, 9, n).round(2))
    return table.assign(gross=table.total + table.tax)


def rounded(rng, n):
    a, b = rng.normal(50, [[10], [7]], (2, n))
    return pd.DataFrame({"a": a, "b": b, "total": a + b}).round(1)


def taxed(rng, n):
    net = rng.lognormal(4, 1, n).round(2)
    return pd.DataFrame({"a": net, "b": (0.19 * net).round(2)}).assign(total=lambda t: t.a + t.b)


def items(rng, n):
    table = pd.DataFrame(rng.integers(1, 6, (n, 4)), columns=[*"abcd"])
    return table.assign(score=table.sum(axis="columns"))


def shares(rng, n):
    return pd.DataFrame(100 * rng.dirichlet([3, 2, 1], n), columns=[*"abc"]).astype("f4")


def chain(rng, n):
    return pd.DataFrame(np.sort(rng.gamma(2, size=(n, 4))), columns=[*"abcd"])


def stays(rng, n):
    start = dates(rng, n)
    end = start + DAY * (1 + rng.poisson(6, n))
    return pd.DataFrame({"start": start, "end": end, "paid": end + DAY * rng.integers(0, 30, n)})


def nights(rng, n):
    return stays(rng, n)[["start", "end"]].assign(nights=lambda t: (t.end - t.start).dt.days)


def is_sum(t):
    return np.isclose(t.a + t.b, t.total, rtol=0, atol=1e-9) & (t.a >= 0) & (t.b >= 0)


def has_its_name(t):
    code = t.code.str[1:].astype(int)
    return (t.name.str[1:].astype(int) == 7 * code % 40) & np.isclose(t.price, 1.37 * code + 2)


TABLES = {
    "codes": (
        codes,
        ["code and name determine each other", "code determines price", "name determines price"],
        has_its_name,
    ),
    "two keys": (
        two_keys,
        ["a and b determine fare"],
        lambda t: [
            "xyz"[(ord(a) + 48 + int(b)) % 3] == x for a, b, x in t[["a", "b", "fare"]].to_numpy()
        ],
    ),
    "bands": (bands, ["group is a band of age"], lambda t: (t.age < 18) == (t.group == "child")),
    "dummies": (dummies, ["exactly one of k_a, k_b, k_c, k_d is 1"], lambda t: t.sum(axis=1) == 1),
    "dummies less one": (
        lambda rng, n: dummies(rng, n, drop_first=True),
        ["at most one of k_b, k_c, k_d is 1"],
        lambda t: t.sum(axis=1) <= 1,
    ),
    "sum": (sums, ["total = a + b"], is_sum),
    "nested": (
        nested,
        ["gross = total + tax", "total = a + b"],
        lambda t: is_sum(t) & np.isclose(t.total + t.tax, t.gross),
    ),
    "rounded": (
        rounded,
        ["total = a + b, within 0.1"],
        lambda t: abs(t.a + t.b - t.total) < 0.1001,
    ),
    "taxed": (
        taxed,
        ["total = a + b", "0.19 × a = b, within 0.005"],
        lambda t: is_sum(t) & (abs(0.19 * t.a - t.b) < 0.00501),
    ),
    "items": (items, ["score = a + b + c + d"], lambda t: 2 * t.score == t.sum(axis=1)),
    "shares": (
        shares,
        ["a + b + c = 100"],
        lambda t: np.isclose(t.sum(axis=1), 100) & (t >= 0).all(axis=1),
    ),
    "chain": (chain, ["a ≤ b", "b ≤ c", "c ≤ d"], lambda t: (np.diff(t) >= 0).all(axis=1)),
    "stays": (
        stays,
        ["start ≤ end", "end ≤ paid"],
        lambda t: (t.start <= t.end) & (t.end <= t.paid),
    ),
    "nights": (
        nights,
        ["end = start + 86400 × nights, with times in seconds"],
        lambda t: (t.end - t.start).dt.days == t.nights,
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_found_beside_blanks_and_kept_everywhere(name, tmp_path):
    make, words, holds = TABLES[name]
    table = make(np.random.default_rng(0), 1200)
    fitted(blanked(table, 0.1)).save(tmp_path / "model.e2m")
    model = pickle.loads(pickle.dumps(load(tmp_path / "model.e2m")))
    assert model.rules_ == words
    new, first = blanked(table[:150]), table.columns[0]
    sampled = model.sample(50, {first: table[first][0]}, random_state=0, tilt=False)
    assert (sampled[first] == table[first][0]).all()
    filled = [model.impute(new), model.impute(new, method="draw", random_state=0)]
    filled += model.impute_multiple(new, 1, random_state=0)
    for rows in [
        model.sample(500, random_state=0, tilt=name in ("sum", "stays")),
        sampled,
        *filled,
    ]:
        assert rows.notna().all(axis=None)
        assert np.all(holds(rows))
    for rows in filled:
        assert ((rows == new) | new.isna()).all(axis=None)


def test_a_stay_keeps_its_length():
    table = stays(np.random.default_rng(0), 1000)
    model = fitted(table.assign(year=table.start.dt.year))
    new = table.assign(year=table.start.dt.year, end=pd.NaT)
    later = new.assign(start=new.start + 3000 * DAY, paid=pd.NaT, year=None)
    drawn = [model.impute(x, method="draw", random_state=0) for x in (new.assign(paid=None), later)]
    for rows in [model.sample(1000, random_state=0), *drawn]:
        stay = (rows.end - rows.start).dt.days
        assert_allclose([stay.mean(), stay.std()], [7, 6**0.5], atol=0.35)
    assert set((model.impute(later).end - later.start).dt.days) == {7}


def test_dummies_keep_their_shares():
    table = dummies(np.random.default_rng(0), 1000)
    assert_allclose(fitted(table).sample(4000, random_state=0).mean(), table.mean(), atol=0.025)


def test_a_given_range_holds_together_with_the_rules():
    rows = fitted(sums(np.random.default_rng(0), 500)).sample(300, {"total": (20, 25)}, 0)
    assert (is_sum(rows) & rows.total.between(20, 25)).all()
    model, week = fitted(stays(np.random.default_rng(0), 500)), ("2021-03-01", "2021-03-07")
    rows = model.sample(300, {"end": week}, 0)
    assert rows.end.between(*week).all()
    assert (rows.end - rows.start).dt.days.between(1, 20).all()


def test_cells_that_break_a_rule_stay_with_a_notice_and_a_finite_score():
    model = fitted(nested(np.random.default_rng(0), 500))
    row = pd.DataFrame({"a": [10.0], "b": 1.0, "total": 50.0, "tax": 5.0, "gross": np.nan})
    with pytest.warns(Notice, match='"total = a \\+ b" is broken in 1 row'):
        assert model.impute(row).iloc[0].tolist() == [10, 1, 50, 5, 55]
    with pytest.warns(Notice, match="broken in 3 rows"):
        assert (model.sample(3, {"a": 10, "b": 1, "total": 50}).total == 50).all()
    assert np.isfinite(model.score_samples(row)).all()


def test_a_sum_beyond_the_fitted_range_and_beside_a_blank_that_stays():
    model = fitted(sums(np.random.default_rng(0), 500))
    rows = pd.DataFrame(
        {"a": [9000, 5, np.nan], "b": [1, np.nan, 900], "total": [np.nan, 3, np.nan]}
    )
    filled = model.impute(rows, ["b", "total"])
    assert filled[:2].to_numpy().tolist() == [[9000, 1, 9001], [5, -2, 3]]
    assert np.isnan(filled.a[2])
    assert filled.total[2] > 900


def test_whole_numbers_and_words_in_a_pipeline_step():
    table = (100 * sums(np.random.default_rng(0), 400)).round().astype("Int64")
    table["b"] = table.b.astype(object).mask(table.index % 20 == 0, "refused")
    imputer = E2MImputer(AutoE2M(numeric="auto", n_init=1, families=["CP"]))
    rows = imputer.set_output(transform="pandas").fit_transform(blanked(table, 0.2))
    rows = rows[rows.b != "refused"]
    assert (rows.a + rows.b == rows.total).all()


@pytest.mark.parametrize("n", [3, 12, 35, 80, 400])
def test_independent_columns_have_no_rules(n):
    for rng in np.random.default_rng(n).spawn(3):
        parts = [
            rng.random((n, 12)) < rng.random(12) ** 3,
            rng.integers(0, [3, 5, 10, 20], (n, 4)),
            rng.normal(np.arange(8), 1, (n, 8)).round(1),
        ]
        assert fitted(pd.DataFrame(np.hstack(parts))).rules_ == []


def test_questions_that_nobody_gets_together_have_no_rules():
    rng, branch = np.random.default_rng(0), np.arange(600)[:, None] % 2
    cells = np.c_[rng.integers(0, 2, (600, 2)), rng.integers(0, 5, (600, 2)), rng.random((600, 2))]
    assert fitted(pd.DataFrame(cells).mask(branch == np.arange(6) % 2)).rules_ == []


def test_columns_with_different_labels_are_no_dummies():
    rows = [["rain", "bus"], ["sun", "bus"], ["sun", "bike"]] * 100
    assert fitted(pd.DataFrame(rows)).rules_ == []


def test_one_row_undoes_a_rule_unless_it_has_no_weight():
    table = nested(np.random.default_rng(0), 6000)
    table.loc[17, "gross"] -= 500
    assert fitted(table).rules_ == ["total = a + b"]
    assert len(fitted(table, sample_weight=table.index != 17).rules_) == 2


def test_counts_are_evidence_and_survey_weights_are_not():
    table, weights = pd.DataFrame({"a": [*"abc"], "b": [*"xyz"]}), [50, 60, 70]
    assert fitted(table, sample_weight=weights).rules_ == ["a and b determine each other"]
    assert fitted(table, sample_weight=weights, weight_kind="survey").rules_ == []


def test_rules_among_many_columns():
    rng = np.random.default_rng(0)
    noise = pd.DataFrame(rng.normal(size=(400, 120)).round(2)).add_prefix("x")
    table = pd.concat([noise, sums(rng, 400), dummies(rng, 400)], axis="columns")
    assert fitted(blanked(table, 0.1)).rules_ == TABLES["dummies"][1] + ["total = a + b"]


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    change(header := json.loads(parts["model.json"]))
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (parts | {"model.json": json.dumps(header)}).items():
            archive.writestr(name, data)
    return header


def test_scores_ignore_rules_and_only_files_that_need_it_are_new(tmp_path):
    table, path = sums(np.random.default_rng(0), 200), tmp_path / "model.e2m"
    models = fitted(table), fitted(table, rules=False), fitted(table[["a"]])
    assert_array_equal(*(x.score_samples(table) for x in models[:2]))
    assert models[1].rules_ == []
    for model, version in zip(models, (4, 4, 2), strict=True):
        model.save(path)
        header = rewritten(path, dict)
        assert (header["version"], "rules" in header["settings"]) == (version, not model.rules)
        assert load(path).rules == model.rules


@pytest.mark.parametrize(
    ("old", "new"), [('"Sum"', '"eval"'), ("[2, 0, 1]", "[2, 0, 7]"), ("[2, 0, 1]", "[2, 0]")]
)
def test_a_damaged_rule_is_refused(old, new, tmp_path):
    fitted(sums(np.random.default_rng(0), 200)).save(path := tmp_path / "model.e2m")
    rewritten(path, lambda x: x.update(rules=json.loads(json.dumps(x["rules"]).replace(old, new))))
    with pytest.raises(ModelFileError):
        load(path)


def test_the_command_line(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    table = pd.concat([sums(rng, 300).round(2), stays(rng, 300), dummies(rng, 300)], axis=1)
    blanked(table, 0.1).to_csv("in.csv", index=False)
    for line in [
        "fit in.csv -o m.e2m --time-budget 0.01",
        "sample m.e2m -n 200 -o sampled.csv",
        "impute m.e2m in.csv -o filled.csv",
        "show m.e2m",
    ]:
        assert main(line.split()) == 0
    assert "total = a + b" in capfd.readouterr().out
    for rows in map(pd.read_csv, ["sampled.csv", "filled.csv"]):
        assert (is_sum(rows) & (rows.start <= rows.end)).all()
        assert (rows.filter(like="k_").sum(axis=1) == 1).all()
    assert main(["fit", "in.csv", "-o", "m.e2m", "--time-budget", "0.01", "--no-rules"]) == 0
    assert load("m.e2m").rules_ == []


def test_a_short_time_budget_is_not_spent_on_the_rules_of_a_wide_table():
    assert has_time_for_rules(1000, None) and has_time_for_rules(1000, 10)
    codes = np.random.default_rng(0).integers(3, size=(100, 400))
    codes[:, 1] = codes[:, 0]
    with pytest.warns(UserWarning, match="too short to look for rules among 400 columns"):
        assert AutoE2M(time_budget=0).fit(codes).rules_ == []
