"""The study on the Twenty Datasets."""

import pandas as pd

from experiments.paths import REFERENCE
from experiments.runner import store
from experiments.runner.request import Request
from experiments.runner.settings import results_folder
from experiments.studies.extra.twenty import STUDY, section, tasks


def test_only_own_fits_are_compared_with_the_committed_scores(tmp_path):
    config = {"experiments": "twenty", "datasets": "nltcs,dna", "methods": "ChowLiu"}
    config |= {"results": str(tmp_path), "reuse": True}
    settings = Request(config).suite(fitting=True).settings("twenty")
    folder = results_folder(settings)
    assert [x.name for x in STUDY.products(settings) if x.closing] == ["twenty_agreement"]
    assert "is empty" in tasks.write_agreement(settings, folder)[0]

    for task in tasks.tasks(settings):
        fits = settings.store.load(task)
        fits.table["test_nll"] += 0.5 * ("/dna/" in task.name)
        store.save(task, folder, fits)
    settings = Request(config).suite(fitting=True).settings("twenty")  # A store lists files once.
    first, second = tasks.write_agreement(settings, folder)
    assert first.startswith("1 of 2 refitted scores agree") and "twenty_agreement.csv" in first
    assert second.startswith("Differs: ChowLiu on dna")


def test_the_grids_say_how_many_tables_chose_each_setting():
    settings = Request({}).suite(fitting=False).settings("twenty")
    scores = pd.read_csv(REFERENCE / "twenty.csv").query("method == 'E2MCPTTB'").iloc[:4].copy()
    scores["nll_hyperparameters"] = [*['{"alpha":1,"cp_rank":128}'] * 2, '{"cp_rank":8}', None]
    (row,) = section._grids(settings, scores, ["E2MCPTTB"]).rows
    assert "cp_rank: 8 (1), 32 (0), 128 (2)" in row[1] and "alpha: 1.0 (2), 0.95 (0)" in row[1]
