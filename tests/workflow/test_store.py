"""Released files, packs and revisions."""

import gzip
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from omegaconf import OmegaConf

from experiments import pack
from experiments.runner import compose, store
from experiments.runner.plan import tasks_of
from experiments.runner.settings import for_workflow, load_suite, option
from experiments.runner.store import Result, Task
from experiments.studies.paper.density import STUDY
from experiments.studies.paper.density.scores import read_scores, score_table

# Written by fe99df7: python -m experiments.run +exp=density dataset=Monk method=EMCP budget=laptop
RELEASED = Path(__file__).with_name("version-1")


def one_case(results):
    case = {"whole": False, "dataset": "Monk", "method": option("method", "EMCP")}
    return for_workflow("density", "laptop", results=str(results), reuse=False, **case)


def test_a_released_fit_gives_the_released_scores_loose_or_packed(tmp_path):
    results = shutil.copytree(RELEASED, tmp_path / "results")
    released = read_scores(results / "laptop")
    assert released["nll"].notna().sum() == 5
    for options in (["--prune"], []):  # loose, and then packed
        store.write_table(tmp_path / "scores.csv", score_table(one_case(results)))
        pd.testing.assert_frame_equal(read_scores(tmp_path)[released.columns], released)
        pack.main(["laptop", "--results", str(results), *options])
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


def test_a_damaged_file_is_named_and_never_packed(tmp_path):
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
    stored = store.Store(tmp_path)
    assert not stored.has(good)
    assert stored.load(Task("unused", {"number": 2}, "study/fit", "job")) is None
    assert sorted(text.partition(" is damaged")[0] for text in stored.damaged) == [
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
            for name in ("density", "imputation", "ingredients")
            for task in tasks_of(for_workflow(name, "quick"))
        }

    before, raised = names(), option("method", "AutoE2M") | {"revision": 1000}
    monkeypatch.setattr(compose, "CONF", shutil.copytree(compose.CONF, tmp_path / "conf"))
    OmegaConf.save(raised, tmp_path / "conf/method/AutoE2M.yaml")
    assert before - names() == {n for n in before if "AutoE2M" in n or n.startswith("ingredients")}


def test_the_methods_of_one_estimator_have_one_revision():
    methods = pd.DataFrame(load_suite().group("method").values())
    assert (methods.groupby("estimator")["revision"].nunique() == 1).all()


@pytest.mark.parametrize("kept", [0, 1, 2, "no scores"])
def test_a_fit_with_no_rows_or_no_scores_is_named_as_damaged(tmp_path, kept):
    results = shutil.copytree(RELEASED, tmp_path / "results")
    (path,) = results.rglob("*.csv.gz")
    lines = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
    left = [lines[0], b"a,b\n1,2\n"] if kept == "no scores" else lines[:kept]
    path.write_bytes(gzip.compress(b"".join(left)))
    settings = one_case(results)
    assert set(score_table(settings)["status"]) == {"missing"}
    (message,) = settings.store.damaged
    assert message.startswith(f"{path} is damaged")


@pytest.mark.parametrize("text", ["", "[]", '{"shop.csv": 1}'])
def test_a_damaged_list_of_tables_is_named(tmp_path, text):
    (tmp_path / "quick").mkdir()
    (tmp_path / "quick/local_tables.json").write_text(text)
    with pytest.raises(ValueError, match=r"local_tables\.json is damaged"):
        STUDY.products(for_workflow("density", "quick", results=str(tmp_path)))


def test_text_in_a_table_is_never_a_formula(tmp_path):
    store.write_table(tmp_path / "a.csv", pd.DataFrame({"note": ["=SUM(1)", None], "nll": -1.5}))
    assert (tmp_path / "a.csv").read_text() == "note,nll\n'=SUM(1),-1.5\n,-1.5\n"
