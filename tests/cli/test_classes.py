import base64
import html
import io
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from e2m import LatentClassAnalysis, load

pytestmark = pytest.mark.filterwarnings("default::e2m.lca.LatentClassWarning")
ITEMS = list("abcde")
QUICK = "classes t.csv --n-init 4 --test-samples 4"


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    second = rng.random(400) < 0.3
    frame = pd.DataFrame(np.where(second[:, None] ^ (rng.random((400, 5)) < 0.2), "yes", "no"))
    frame = frame.set_axis(ITEMS, axis=1).mask(rng.random((400, 5)) < 0.05)
    frame["age"] = np.round(40 + 8 * second + rng.normal(0, 10, 400), 1)
    frame["area"], frame["w"] = rng.integers(1, 4, 400), rng.uniform(0.5, 2, 400).round(2)
    frame["spend"] = (second + rng.normal(size=400)).round(2)
    frame.loc[:2, "age"] = np.nan
    frame.loc[0, ["a", "area"]] = ["only here", 9]  # labels of a row that the fit leaves out
    frame.to_csv("t.csv", index=False)
    return frame


def test_everything_agrees_with_python(e2m, table):
    line = "--classes 1-3 --covariates age area --categorical area --outcomes spend --weights w"
    out = e2m(f"{QUICK} {line} -o rows.csv --save m.e2m").out
    covariates = table[["age", "area"]].astype({"area": "category"})
    with pytest.warns(UserWarning, match="Left out 3 rows"):
        model = LatentClassAnalysis(2, 4).fit(table[ITEMS], None, table["w"], covariates=covariates)
    assert "2 *" in out and "sandwich" in out and model.summary().split("Largest")[0] in out
    items = table[ITEMS].replace("only here", None)
    means = model.outcomes(items, table["spend"], table["w"], covariates=covariates)
    assert "{estimate:.3f} ({se:.3f})".format(**means.iloc[1]) in out
    rows = pd.read_csv("rows.csv")
    pd.testing.assert_frame_equal(rows[table.columns], pd.read_csv("t.csv"))
    expected = model.predict_proba(items, covariates.mask(covariates == 9))
    assert_allclose(rows[["p(class=0)", "p(class=1)"]], expected, atol=1e-9)
    assert rows["class"].tolist() == expected.argmax(axis=1).tolist()
    shown = e2m("show m.e2m").out
    for value in model.statistics_[["log_likelihood", "bic"]]:
        assert f"{value:.3f}" in shown
    assert f"{model.sizes_['estimate'][1]:.1%}" in shown
    assert len(e2m("score m.e2m t.csv --unknown missing").rows) == 400


def test_complete_rows_and_the_bootstrap(e2m, table):
    e2m(f"{QUICK} --classes 2 --complete-rows --bootstrap 5 --save m.e2m --items", *ITEMS)
    model = load("m.e2m")
    assert model.statistics_["n"] == len(table[ITEMS].dropna())
    assert model.standard_errors_ == "bootstrap"


def test_missing_markers_and_units_reach_the_covariates(e2m, table):
    e2m(f"{QUICK} --classes 2 --covariates age --save plain.e2m --items", *ITEMS)
    table["age"] = table["age"].map("${:.2f}".format).replace("$nan", "unsure")
    table.loc[0, "age"] = "refused"
    table.to_csv("t.csv", index=False)
    markers = "--missing refused --missing-in AGE unsure --missing typo"
    err = e2m(
        f"{QUICK} --classes 2 --covariates age {markers} --save m.e2m -o o.csv --items", *ITEMS
    ).err
    assert re.findall("marker '(.*?)' matches no cell", err) == ["typo"]
    assert load("m.e2m").summary() == load("plain.e2m").summary()


def test_a_tick_box_is_a_covariate_of_every_row(e2m, table):
    table[ITEMS].assign(member=np.where(table["area"] == 1, "x", "")).to_csv("t.csv", index=False)
    e2m(f"{QUICK} --classes 2 --covariates member --save m.e2m")
    assert load("m.e2m").statistics_[["n", "n_dropped"]].tolist() == [400, 0]


def test_a_pipe_gets_the_rows_alone(e2m, table, monkeypatch):
    text = table[ITEMS].to_csv(index=False, sep=";")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    result = e2m("classes - --classes 2 -o -")
    assert result.out.startswith("a;b;c;d;e;class;p(class=0)") and result.out.count("\n") == 401
    assert "Log-likelihood" in result.err


def test_labels_stay_text_on_the_page(e2m, table):
    names = {"a": "<b>\x1b[1m", "age": r"$\nonsense$"}
    table.drop(columns=["w", "spend"]).rename(columns=names).to_csv("t.csv", index=False)
    out = e2m(f"{QUICK} --classes 1-2 --html p.html --save m.e2m --covariates", names["age"]).out
    e2m("show m.e2m --html shown.html --data t.csv")
    for name, title in [("p.html", "The number of classes"), ("shown.html", "Pair marginals")]:
        page = Path(name).read_text(encoding="utf-8")
        assert (
            "&lt;b&gt;" in page and not re.search("<b>|https?:", page) and "\x1b" not in page + out
        )
        images = "".join(base64.b64decode(x).decode() for x in re.findall('base64,(.*?)"', page))
        assert title in images and names["age"] in images and "95% intervals" in images


def test_show_works_out_the_likelihood_of_a_plain_cp_model(e2m, table):
    table[ITEMS].to_csv("t.csv", index=False)
    e2m("fit t.csv -o m.e2m --cp 2 --no-background")
    assert f"Class 1  {load('m.e2m').class_sizes()['size'][1]:.1%}" in re.sub(
        "  +", "  ", e2m("show m.e2m").out
    )
    assert f"{load('m.e2m').bic(table[ITEMS]):.3f}" in e2m("show m.e2m --data t.csv").out
    e2m("fit t.csv -o m.e2m --tt 2")
    assert "BIC" not in e2m("show m.e2m --data t.csv").out


def test_mistakes_are_named_before_anything_is_lost(e2m, table):
    table.assign(mixed=["refused", *range(399)]).to_csv("t.csv", index=False)
    before = Path("t.csv").read_bytes()
    for line, status, cause in [
        ("--classes 3-1", 2, "a range such as"),
        ("--classes 2 --html t.csv", 1, "being read"),
        ("--classes 2 --save other.csv", 1, "named like a table"),
        ("--classes 2 -o x --html x", 2, "different files"),
        ("--classes 2 --covariates nope", 1, "no column 'nope'"),
        ("--classes 2 --items a b --covariates a", 1, "two different things"),
        ("--classes 2 --covariates mixed", 1, "'refused'"),
        ("--classes 2 --class-names a b c", 2, "as many names"),
        ("--classes 2 --items a b c --reference-class 2", 1, "from 0 to 1"),
        ("--classes 2 --items a b c --order a maybe", 1, "'maybe'"),
        ("--classes 2 --items a b age --order age 30", 1, "of labels"),
    ]:
        assert cause in e2m(f"{QUICK} {line}", status=status).err
    assert Path("t.csv").read_bytes() == before


def test_own_missing_markers_and_blank_answers(e2m, table):
    """Only rows that lack the covariate answer "rare", which comes before the blank's level."""
    items = table[ITEMS].astype(object).assign(z=[None, None, *range(398)])
    items.iloc[:2, 0], items.iloc[2:40, 0], items.iloc[40:60, 1] = "rare", None, "9"
    items.to_csv("t.csv", index=False)
    options = f"--covariates z --blank-is-level {ITEMS[0]} --missing-in {ITEMS[1]} 9"
    e2m(f"{QUICK} --classes 2 {options} --save m.e2m")
    first, second = (list(map(str, levels)) for levels in load("m.e2m").categories_[:2])
    assert first[-1] == "(blank)" and "rare" not in first and "9" not in second
    items[2:60].to_csv("new.csv", index=False)
    filled = e2m("impute m.e2m new.csv").rows
    assert {row[ITEMS[0]] for row in filled[:38]} == {""}
    assert {row[ITEMS[1]] for row in filled[38:]} <= set(second)


def cells_of(page):
    rows = re.findall("<tr>(.*?)</tr>", page)
    return [[html.unescape(x) for x in re.findall("<t[dh].*?>(.*?)</t", row)] for row in rows]


def test_the_page_can_be_published(e2m):
    rng = np.random.default_rng(0)
    second = rng.random(600) < 0.35
    frame = pd.DataFrame(np.where(second[:, None] ^ (rng.random((600, 4)) < 0.3), "yes", "no"))
    question = "During the past 30 days, on how many days did you smoke one cigarette or more?"
    days, sleep = ["0", "1-2", "<5", "10-19", "30"], ["short", "middling", "long"]
    frame = frame.add_prefix("q").assign(**{question: rng.choice(days, 600)})
    frame["sleep"], frame["x"] = rng.choice(sleep, 600), np.round(second + rng.normal(size=600), 2)
    frame["shift"] = rng.choice(["day", "night"], 600)
    frame.to_csv("t.csv", index=False)
    options = "--covariates x shift --order sleep SHORT middling --order shift night"
    options += " --class-names Calm <i>$x$ --reference-class <i>$x$ --standard-errors hessian"
    e2m(f"{QUICK} --classes 2 {options} --html p.html --save m.e2m -o o.csv")
    page, model = Path("p.html").read_text("utf-8"), load("m.e2m")
    rows = cells_of(page)
    start = [row[0] for row in rows].index(question)
    assert [row[-3] for row in rows[start : start + 8]] == days + sleep
    assert ["Item", "Answer", "Calm", "<i>$x$"] in rows and "<i>" not in page
    effect = model.coefficients_.loc[0, "x"]
    interval = f"{np.exp(effect['lower']):.3f} to {np.exp(effect['upper']):.3f}"
    assert effect["estimate"] < 0 and interval in page and "shift=day" in page
    assert model.statistics_["entropy"] < 0.6 and "The classes overlap" in page
    assert model.standard_errors_ == "hessian" and "Calm" in e2m("show m.e2m").out
    images = "".join(base64.b64decode(x).decode() for x in re.findall('base64,(.*?)"', page))
    assert "…" not in page + images and "cigarette" in images and "&lt;i&gt;$x$" in images
    written = pd.read_csv("o.csv")
    assert (written["class"] == "Calm").equals(written["p(class=Calm)"] > 0.5)
