"""A user's own file as a dataset."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from experiments.datasets import (
    TableConfig,
    dataset_names,
    has_class,
    has_fixed_split,
    label,
    load,
    load_counts,
    load_split,
    seed_name,
    size,
)
from experiments.run import as_overrides
from experiments.runner.jobs import run_job
from experiments.runner.plan import tasks_of
from experiments.runner.request import Request
from experiments.studies.paper.density.scores import score_table, summarise

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def shop():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "order": [f"A-{i:04}" for i in range(200)],
            "price": rng.lognormal(size=200).round(2),
            "day": rng.choice(["Mon", "?", None], 200),
            "returned": [None, *rng.choice(["yes", "no"], 199)],
        }
    )


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Write the parts that are given as frames, and return the id of the table `shop`."""
    monkeypatch.chdir(tmp_path)

    def write(path, **fields):
        fields["path"] = path
        for part, frame in fields.items():
            if isinstance(frame, pd.DataFrame):
                frame.to_csv(f"{part}.csv", index=False)
                fields[part] = f"{part}.csv"
        return dataset_names(["shop"], None, {"shop": TableConfig("shop", **fields)})[0]

    return write


def rows_of(name, part, split=0):
    table, parts = load_split(name, split)
    rows = table.codes.repeat(parts[part], axis=0)
    return sorted([table.labels[d][code] for d, code in enumerate(row)] for row in rows)


def pairs(first, second, rows):
    return pd.DataFrame({"x": np.resize(list(first), rows), "y": np.resize(list(second), rows)})


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_numbers_are_binned_and_blanks_kept_with_a_notice(tmp_path, shop, suffix):
    getattr(shop, f"to_{suffix}")(path := tmp_path / f"my shop.{suffix}", index=False)
    (name,) = dataset_names([str(path)], None)
    table = load_counts(name)
    assert name.startswith(f"my_shop.{suffix}@")
    assert (table.levels, table.counts.sum()) == ((10, 3, 2), 199)
    notices = " ".join(table.warnings)
    for words in ("Set 'order' aside", "'price' into 10 bins", "blank cells of 'day'"):
        assert words in notices
    assert "no class are left out: 1" in notices and str(tmp_path) not in notices


@pytest.mark.parametrize("marks", [["NA"], ["?"], ["#DIV/0!"], ["n/a", "", "#VALUE!"]])
def test_a_mark_among_prices_is_a_blank(add, marks):
    prices = [*marks, *np.random.default_rng(0).lognormal(3, size=1000).round(2)]
    table = load_counts(add(pairs(prices, "ab", len(prices))))
    assert (table.levels, table.blanks) == ((11, 2), (10, -1))
    assert table.counts[table.codes[:, 0] == 10].sum() == len(marks)


@pytest.mark.parametrize("common", [0.0, 1.5, 9.0])
def test_a_common_value_is_a_level(add, common):
    table = load_counts(add(pairs([common] * 970 + list(np.linspace(1, 2, 30)), "ab", 1000)))
    assert table.levels[0] > 1 and 970 in np.bincount(table.codes[:, 0], table.counts)


def test_the_advice_of_a_notice_works(add):
    genes = pairs(["AA", "Aa", "aa", "BB"], "abc", 60)
    merged = load_counts(add(genes))
    (advice,) = re.findall("`(.*?)`", " ".join(merged.warnings))
    apart = load_counts(add(genes, **yaml.safe_load(advice)))
    assert (merged.levels, apart.levels) == ((2, 3), (4, 3))


def test_three_files_are_used_as_given(add):
    parts = {"train": pairs("abc", "pq", 30), "validation": pairs("ad", "p", 4)}
    parts["test"] = pairs("e", "qr", 6)
    name = add(parts["train"], validation=parts["validation"], test=parts["test"][["y", "x"]])
    assert has_fixed_split(name) and has_class(name) and label(name) == "shop"
    assert (load_counts(name).levels, size(name)) == ((5, 3), (9, 2))
    for part, frame in parts.items():
        assert rows_of(name, part, 5) == sorted(frame.to_numpy().tolist())


@pytest.mark.parametrize(("given", "drawn"), [("test", "validation"), ("validation", "test")])
def test_a_part_that_is_not_given_comes_from_the_training_file(add, given, drawn):
    train = pairs("abcdefg", "pqr", 85)
    name = add(train, **{given: pairs("z", "p", 5)})
    assert not has_fixed_split(name) and len(rows_of(name, drawn)) == 15
    assert rows_of(name, given) == rows_of(name, given, 1) == [["z", "p"]] * 5
    assert rows_of(name, drawn) != rows_of(name, drawn, 1)
    both = rows_of(name, "train") + rows_of(name, drawn)
    assert sorted(both) == sorted(train.to_numpy().tolist())


def test_a_column_is_judged_on_all_the_parts(add):
    numbers = pairs(np.arange(200) / 8, "pq", 200)
    name = add(numbers[:190], validation=numbers[190:195], test=numbers[195:])
    assert load_counts(name).levels == (10, 2)


def test_weights_count_rows_and_a_table_needs_no_class(add):
    counted = pairs("abc", "p", 3).assign(n=[10, 0, 20])
    name = add(counted, class_column="none", read={"weights": "n"})
    assert not has_class(name) and load_counts(name).counts.tolist() == [10, 20]
    assert seed_name(name) == seed_name(add(pairs("acc", "p", 30), class_column="none"))


def test_the_split_depends_on_the_rows_alone(tmp_path, shop):
    shop = shop.replace("Mon", "Mön")
    shop.to_csv(tmp_path / "a.csv", index=False)
    shop.to_csv(tmp_path / "b.txt", index=False, sep=";", decimal=",", lineterminator="\r\n")
    shop[::-1].to_csv(tmp_path / "c.tsv", index=False, sep="\t", encoding="utf-16")
    shop.to_parquet(tmp_path / "d.parquet")
    names = dataset_names([str(path) for path in tmp_path.glob("?.*")], None)
    assert len(names) == 4 and len(set(map(seed_name, names))) == 1
    assert all(rows_of(name, "test") == rows_of(names[0], "test") for name in names)


def test_an_id_of_an_earlier_release_keeps_its_seeds():
    old = "shop.csv@1a2b3c4d5e6f"
    assert (seed_name(old), label(old), has_class(old), size(old)) == (old, "shop.csv", True, None)


def test_the_name_follows_the_contents_and_the_class_but_not_the_folder(tmp_path, shop):
    def name(folder, table, class_column=None):
        (tmp_path / folder).mkdir(exist_ok=True)
        table.to_csv(tmp_path / folder / "shop.csv", index=False)
        return dataset_names([str(tmp_path / folder / "shop.csv")], class_column)[0]

    first = name("a", shop)
    assert first == name("b", shop)
    assert first != name("b", shop.assign(price=shop["price"] + 1))
    assert first != (by_day := name("a", shop, "day"))
    assert list(load(by_day)) == ["price", "returned", "day"]
    both = dataset_names([str(tmp_path / folder / "shop.csv") for folder in "aba"], None)
    assert list(map(label, both)) == ["a_shop.csv", "b_shop.csv"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"class_column": "size"}, "no column 'size'"),
        ({"path": pairs("ab", range(40), 40)}, "'y' cannot be the class, as it looks like an id"),
        ({"path": pairs("ab", "p", 40)}, "'y' cannot be the class, as it is constant"),
        ({"path": pairs("ab", "pq", 5)}, "10 rows"),
        ({"test": "gone.csv"}, "no file 'gone.csv'"),
        ({"test": pairs("a", "p", 9).rename(columns={"x": "z"})}, "test.csv.*lacks 'x'.*adds 'z'"),
        ({"test": pairs("a", "p", 0)}, "test.csv: The table has no rows"),
        ({"test": pairs("a", [None], 5)}, "test.csv has no row with a class"),
        ({"read": {"exact_label": True}}, "Did you mean exact_labels"),
        ({"read": {"exact_labels": "no"}}, "true or false"),
        ({"read": {"missing_in": ["x"]}}, "missing_in must"),
        ({"path": pairs([0.5, 9], "pq", 40), "read": {"weights": "x"}}, "whole numbers"),
    ],
)
def test_a_table_that_cannot_serve_is_refused_by_name(add, fields, cause):
    with pytest.raises(ValueError, match=f"^shop: .*{cause}"):
        add(**{"path": pairs("abc", "pq", 40)} | fields)
    assert not list(Path().glob("cache/*.npz"))


def test_only_the_latest_version_of_a_file_is_scored(tmp_path, shop):
    path, fingerprints = tmp_path / "shop.csv", []
    config = {"budget": "quick", "results": str(tmp_path), "methods": "HMM"}
    for table in (shop, shop.head(150)):
        table.to_csv(path, index=False)
        settings = Request(config | {"datasets": str(path)}).suite(fitting=True).settings("density")
        assert not run_job(tasks_of(settings), tmp_path / "quick")
        fingerprints.append(load_counts(settings["datasets"][0]).fingerprint)
        summarise(settings | {"whole": False, "dataset": settings["datasets"][0]}, tmp_path)
    path.unlink()
    settings = Request(config).suite(fitting=True).settings("density")
    own = score_table(settings).query("dataset == 'shop.csv'")
    assert own["fingerprint"].tolist() == [fingerprints[1]] * 2


def test_hydra_gets_a_path_quoted_and_a_sweep_as_it_is(tmp_path):
    (path := tmp_path / "a,b=é.csv").touch()
    assert as_overrides(f"dataset={path}") == [f"dataset='{path}'"]
    assert as_overrides("dataset=Monk,Votes") == ["dataset=Monk,Votes"]
