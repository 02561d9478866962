"""A user's tables, from their config to the results."""

from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest

from experiments import datasets
from experiments.datasets.rules import RULES, monk
from experiments.harness.fit import prepare
from experiments.harness.own_tables import is_current, record_versions
from experiments.report.tables import score_table
from experiments.runner import plan, store
from experiments.runner.settings import results_folder
from experiments.studies.extra.imputation import tasks as imputation
from experiments.studies.paper.density import scores
from tests.workflow import helpers

SHOP = "name: shop\npath: train.csv\nvalidation: valid.csv\ntest: test.csv\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("E2M_DATA_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("E2M_OFFLINE", "1")
    rng = np.random.default_rng(0)
    for name, rows in {"train": 90, "valid": 20, "test": 10}.items():
        columns = {"1.10": ["AA", "Aa", "aa"], "1.1": ["yes", "no", "maybe"], "y": ["p", "q"]}
        frame = pd.DataFrame({x: rng.choice(labels, rows) for x, labels in columns.items()})
        frame.to_csv(f"{name}.csv", index=False)
    return tmp_path


def fitted(command):
    """Run the tasks of a Hydra command in this process, and return its settings anew."""
    settings = helpers.hydra_settings(f"budget=quick {command}")
    for task in plan.tasks_of(settings):
        result = resolve_name(task.function)(**task.arguments)
        facts = result.facts | {"cpu_seconds": 0}
        store.save(task, results_folder(settings), result._replace(facts=facts))
    prepare.cache_clear()  # as at the end of a job
    return anew(settings)


def anew(settings):
    """Return the same settings in a run that has not seen the store yet."""
    return settings.suite.with_config().settings(settings["exp"]["name"])


def test_both_entry_points_read_a_config_as_it_is_written(folder):
    read = "class_column: 1.10\nread: {exact_labels: true, missing: [no]}"
    helpers.write(folder, {"conf/table/shop.yaml": SHOP + read})
    name = helpers.hydra_settings("+exp=density dataset=shop")["dataset"]
    assert helpers.workflow(budget="quick", datasets="shop").suite.config["datasets"] == [name]
    table, parts = datasets.load_split(name, 0)
    assert table.columns == ("1.1", "y", "1.10")
    assert table.labels == (("maybe", "yes", "?"), ("p", "q"), ("AA", "Aa", "aa"))
    assert [counts.sum() for counts in parts.values()] == [90, 20, 10]


def test_a_table_with_no_class_has_only_an_nll_and_keeps_its_notices(folder):
    helpers.write(folder, {"conf/table/shop.yaml": SHOP + "class_column: none"})
    runs = (fitted(f"+exp=density dataset=shop method={x}") for x in ("BayesNet", "RandomForest"))
    table = pd.concat(map(scores.score_table, runs))
    assert set(table["status"]) == {"ok"} and table["accuracy"].isna().all()
    assert table.dropna(subset="nll")["method"].tolist() == ["BayesNet"]
    shown = score_table("yours", "", table, ["BayesNet", "RandomForest"], among=["shop"])
    assert "Judged on NLL alone, having no class: shop." in shown.notes
    assert not any("In no mean" in note for note in shown.notes)
    assert table["warnings"].str.contains("`read: {exact_labels: true}`", regex=False).all()


def test_scores_do_not_depend_on_how_the_file_is_saved(folder):
    rows = pd.read_csv("train.csv")
    rows.to_csv("other.txt", index=False, sep=";", lineterminator="\r\n", encoding="utf-16")
    first, second = (
        scores.score_table(fitted(f"+exp=density method=EMCP split=3 dataset={name}"))
        for name in ("train.csv", "other.txt")
    )
    assert first["nll"].tolist() == second["nll"].tolist() and first["nll"].notna().all()


def test_a_table_that_replaces_another_of_its_name_is_announced(folder):
    helpers.write(folder, {"b/train.csv": (folder / "valid.csv").read_text()})
    first, second = (
        helpers.hydra_settings(f"+exp=density dataset={x}") for x in ("train.csv", "b/train.csv")
    )
    assert record_versions(first) == record_versions(first) == []
    (note,) = record_versions(second)
    assert note.startswith("train.csv is not the table that had this name")


def test_results_on_a_file_that_07d5c31_stored_still_open():
    stored = Path(__file__).with_name("own-table-1")
    settings = helpers.hydra_settings(f"+exp=density budget=quick whole=true results={stored}")
    (row,) = scores.score_table(settings).query("dataset == 'shop.csv'").itertuples()
    assert (row.method, row.nll) == ("BayesNet", pytest.approx(114.4054))


def test_a_hosted_table_of_an_earlier_release_shows_until_it_is_read_anew():
    assert is_current("uci-53", {})
    assert not is_current("uci-53", {"uci-53": "uci-53@1a2b3c4d5e6f-9f3a"})


def test_blanks_are_not_values_to_guess_and_an_own_table_stays_in_the_results():
    rng = np.random.default_rng(0)
    cells = pd.DataFrame(rng.choice(list("wxyz"), (3000, 5)), columns=list("abcde"))
    cells.mask(rng.random(cells.shape) < 0.6).assign(e=cells["e"]).to_csv("own.csv", index=False)
    command = "+exp=imputation whole=true exp.most_rows.train=200"
    record_versions(settings := fitted(f"{command} datasets=own.csv"))
    table = imputation.score_table(anew(settings) | {"datasets": None})
    own = table.query("dataset == 'own.csv'")
    assert own["accuracy"].tolist() == pytest.approx([0.25] * 4, abs=0.08)


def test_fits_on_a_wrong_fingerprint_are_named_and_then_made_again(monkeypatch):
    """Monk's rule stands for a source, which at first gives the rows in another order."""
    command = "+exp=density method=BayesNet dataset=Monk"
    monkeypatch.setitem(RULES, "monk", lambda: monk().sample(frac=1, random_state=0))
    settings = fitted(command)
    (task,) = plan.tasks_of(settings)
    assert not plan.is_due(task, settings) and settings.store.load(task)
    assert "not 3610b28c8834e0d0" in " ".join(settings.store.doubts)
    monkeypatch.setitem(RULES, "monk", monk)
    assert plan.is_due(task, anew(settings))
    settings = fitted(command)
    assert not plan.is_due(task, settings) and not settings.store.had_other_data(task)
