"""Released files, packs and revisions."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from experiments import density, imputation, ingredients, pack, settings, store
from experiments.density.scores import read_scores, score_table
from experiments.settings import for_workflow, option, options
from experiments.store import Result, Task

# Written by fe99df7: python -m experiments.run +exp=density dataset=Monk method=EMCP budget=laptop
RELEASED = Path(__file__).with_name("version-1")


def one_case(results):
    case = {"whole": False, "dataset": "Monk", "method": option("method", "EMCP")}
    return for_workflow("density", "laptop", results=str(results), **case)


def test_a_released_fit_gives_the_released_scores_loose_or_packed(tmp_path):
    results = shutil.copytree(RELEASED, tmp_path / "results")
    released = read_scores(results / "laptop")
    assert released["nll"].notna().sum() == 5
    for _ in ("loose", "packed"):
        store.write_table(tmp_path / "scores.csv", score_table(one_case(results)))
        pd.testing.assert_frame_equal(read_scores(tmp_path), released)
        pack.main(["laptop", "--results", str(results), "--prune"])
        assert [path.name for path in results.rglob("split0*")] == ["split0.tar.xz"]


def saved(folder, number, value=0, **changes):
    task = Task("unused", {"number": number}, "study/fit", "job", **changes)
    store.save(task, folder, Result(pd.DataFrame({"value": [value]}), {}))
    return task


def test_packing_merges_prunes_and_loses_nothing_else(tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    first = saved(ours, 1, 10)
    pack.pack(ours)
    old, _, added = saved(ours, 2), saved(theirs, 1, 99), saved(theirs, 3, 30)
    (theirs / "fits/study/.partial-1.csv.gz").write_bytes(b"half")
    assert pack.pack(ours, add=[theirs]) == 0
    assert [store.load(task, ours).table["value"][0] for task in (first, old, added)] == [10, 0, 30]
    assert added.path(theirs).exists()
    assert pack.pack(ours, keep={first.path(ours), added.path(ours)}) == 1
    assert [store.has(task, ours) for task in (first, old, added)] == [True, False, True]


def test_a_damaged_file_is_named_and_never_packed(tmp_path, monkeypatch):
    good = saved(tmp_path, 1)
    pack.pack(tmp_path)
    path = saved(tmp_path, 2).path(tmp_path)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match=f"{path.name} is damaged"):
        pack.pack(tmp_path)
    assert path.exists()
    archive = tmp_path / "fits/study.tar.xz"
    archive.write_bytes(archive.read_bytes()[:-9])
    with pytest.raises(ValueError, match=r"study\.tar\.xz is damaged"):
        pack.pack(tmp_path)
    monkeypatch.setattr(store, "damaged", set())
    assert not store.has(good, tmp_path)
    assert store.load(Task("unused", {"number": 2}, "study/fit", "job"), tmp_path) is None
    assert sorted(text.partition(" is damaged")[0] for text in store.damaged) == [
        str(archive),
        str(path),
    ]


def test_a_users_own_fit_comes_before_the_committed_one(tmp_path):
    own, committed = tmp_path / "own", tmp_path / "committed"
    both, _, lacking = saved(own, 1, 10), saved(committed, 1, 99), saved(committed, 2, 20)
    pack.pack(committed)
    assert [store.load(x, [own, committed]).table["value"][0] for x in (both, lacking)] == [10, 20]


def test_a_released_pack_gives_the_released_scores():
    """Written by 1143824: python -m experiments.pack laptop, after the command above."""
    scores = score_table(one_case(RELEASED.with_name("packs-1")))
    released = read_scores(RELEASED / "laptop")
    pd.testing.assert_frame_equal(scores[["nll", "accuracy"]], released[["nll", "accuracy"]])


def test_a_fit_of_an_older_revision_is_not_reused(tmp_path):
    task = saved(tmp_path, 1)
    assert not store.has(replace(task, revision=2), tmp_path)
    assert store.load(saved(tmp_path, 1, revision=2), tmp_path).facts["revision"] == 2


def test_raising_the_revision_of_auto_e2m_renames_all_of_its_fits_and_no_others(
    tmp_path, monkeypatch
):
    def names():
        return {
            task.name
            for module in (density, imputation, ingredients)
            for task in module.tasks(for_workflow(module.__name__.split(".")[1], "quick"))
        }

    before, raised = names(), option("method", "AutoE2M") | {"revision": 1000}
    monkeypatch.setattr(settings, "CONF", shutil.copytree(settings.CONF, tmp_path / "conf"))
    settings.OmegaConf.save(raised, tmp_path / "conf/method/AutoE2M.yaml")
    assert before - names() == {n for n in before if "AutoE2M" in n or n.startswith("ingredients")}


def test_the_methods_of_one_estimator_have_one_revision():
    methods = pd.DataFrame([option("method", name) for name in options("method")])
    assert (methods.groupby("estimator")["revision"].nunique() == 1).all()
