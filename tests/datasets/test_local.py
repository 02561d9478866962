"""A user's own file as a dataset."""

import numpy as np
import pandas as pd
import pytest

from experiments import density
from experiments.datasets import DatasetError, load, load_counts
from experiments.datasets.local import as_labels, dataset_names
from experiments.density.scores import read_scores
from experiments.jobs import run_job
from experiments.run import quote_path
from experiments.workflow import Plan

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


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_numbers_are_binned_and_blanks_kept_with_a_notice(tmp_path, shop, suffix):
    getattr(shop, f"to_{suffix}")(path := tmp_path / f"my shop.{suffix}", index=False)
    (name,) = dataset_names([str(path)], None)
    table = load_counts(name)
    assert name.startswith(f"my_shop.{suffix}@")
    assert (table.levels, table.counts.sum()) == ((10, 3, 2), 199)
    notices = " ".join(table.warnings)
    for words in ("'order' is left out", "'price' is cut into 10 bins", "blank cells of 'day'"):
        assert words in notices
    assert "no class are left out: 1" in notices and str(tmp_path) not in notices


def test_bins_are_in_order_and_a_common_value_keeps_its_own():
    values = pd.Series([0.0] * 90 + list(np.linspace(1, 2, 30)))
    table, _ = as_labels(pd.DataFrame({"x": values, "y": ["a", "b"] * 60}), None)
    bins = table["x"].astype(int)
    assert bins.is_monotonic_increasing and bins[89] < bins[90] and bins.nunique() == 4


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
    with pytest.raises(ValueError, match="same name"):
        dataset_names([str(tmp_path / folder / "shop.csv") for folder in "ab"], None)


@pytest.mark.parametrize(
    ("rows", "class_column", "cause"),
    [
        (200, "size", "no column 'size'"),
        (200, "order", "cannot be the class"),
        (5, None, "10 rows"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(tmp_path, shop, rows, class_column, cause):
    shop.head(rows).to_csv(tmp_path / "shop.csv", index=False)
    with pytest.raises((ValueError, DatasetError), match=cause):
        dataset_names([str(tmp_path / "shop.csv")], class_column)


def test_only_the_latest_version_of_a_file_is_scored(tmp_path, shop):
    path, fingerprints = tmp_path / "shop.csv", []
    config = {"budget": "quick", "results": str(tmp_path), "methods": "HMM"}
    for table in (shop, shop.head(150)):
        table.to_csv(path, index=False)
        plan = Plan(config | {"datasets": str(path)})
        assert not run_job(plan.jobs["density"]["rivals"], plan.folder)
        fingerprints.append(load_counts(plan.settings["density"]["datasets"][0]).fingerprint)
        density.summarise(plan.settings["density"], plan.folder)
    path.unlink()
    density.summarise(Plan(config).settings["density"], plan.folder)
    own = read_scores(plan.folder).query("dataset == 'shop.csv'")
    assert own["fingerprint"].tolist() == [fingerprints[1]] * 2


def test_hydra_gets_a_path_quoted_and_a_sweep_as_it_is(tmp_path):
    (path := tmp_path / "a,b=é.csv").touch()
    assert quote_path(f"dataset={path}") == f"dataset='{path}'"
    assert quote_path("dataset=Monk,Votes") == "dataset=Monk,Votes"
