"""The leaderboard, the ranges for a new split, and the agreement with the committed scores."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

from experiments.compare import agreement
from experiments.compare.figures import cliques
from experiments.compare.leaderboard import critical_difference, legend, marked, standings
from experiments.datasets import PAPER_NAMES
from experiments.runner.settings import for_workflow
from experiments.studies.paper.density import (
    added_tables,
    paper_columns,
    published,
    ranges,
)
from experiments.studies.paper.density.tables import members


def scores(values, methods, datasets=PAPER_NAMES):
    """`values` (methods, datasets, splits) become every metric; NaN is a missing run."""
    index = pd.MultiIndex.from_product(
        [methods, datasets[: values.shape[1]], range(values.shape[2])],
        names=["method", "dataset", "split"],
    )
    table = pd.DataFrame(
        dict.fromkeys(["nll", "accuracy", "accuracy_distinct"], values.ravel()), index
    )
    status = np.where(np.isnan(values.ravel()), "missing", "ok")
    return table.reset_index().assign(status=status, cpu_seconds=2.0, note=np.nan)


def test_mean_ranks_are_the_usual_ones_when_all_splits_are_shared():
    values = np.random.default_rng(0).integers(3, size=(3, 12, 2)).astype(float)
    methods = ["A", "B", "E2MCPTTB"]
    for metric, sign in {"nll": 1, "accuracy": -1}.items():
        board = standings(scores(values, methods), metric, PAPER_NAMES).set_index("method")
        expected = rankdata(sign * values.mean(axis=2), axis=0).mean(axis=1)
        np.testing.assert_allclose(board.loc[methods, "mean_rank"], expected)
        assert board.loc["A", "gain"] == pytest.approx(sign * (values[2] - values[0]).mean())
        assert board["mean_rank"].is_monotonic_increasing
        assert (board["cpu_seconds"] == 24).all()


def test_an_easy_split_wins_no_rank_and_a_partial_method_moves_none():
    main = np.tile([1.0, 9.0], (6, 1))
    one_split = np.tile([2.0, np.nan], (6, 1))
    two_datasets = np.where(np.arange(6)[:, None] < 2, main - 1, np.nan)
    table = scores(np.array([main, one_split, two_datasets]), ["E2MCPTTB", "Flow", "Mine"])
    board = standings(table, "nll", PAPER_NAMES)
    assert board[["method", "datasets", "ranked", "mean_rank"]].to_numpy().tolist() == [
        ["E2MCPTTB", 6, True, 1],
        ["Flow", 6, True, 2],
        ["Mine", 2, False, 1],
    ]
    assert board["gain"].tolist()[1:] == [-1, 1]
    assert board["p"][1] == pytest.approx(2 / 2**6)
    assert standings(table, "nll", ["shop.csv"]).empty


def test_variants_take_no_rank_and_no_part_in_holms_correction():
    main = np.arange(8.0)[:, None]
    names = ["E2MCPTTB", "E2MCPTTB_wide", "AutoE2M_refit", "Mine_wide", "Other"]
    table = scores(np.array([main, main - 3, main - 3, main - 1, main + 1]), names)
    board = standings(table, "nll", PAPER_NAMES).set_index("method")
    assert board["mean_rank"].to_dict() == {"Mine_wide": 1, "E2MCPTTB": 2, "Other": 3}
    assert board.loc["Other", ["wins", "losses", "p", "p_holm"]].tolist() == [
        0,
        8,
        2 / 256,
        4 / 256,
    ]


def test_time_is_for_one_seed_and_a_floored_nll_is_marked():
    table = scores(np.ones((2, 3, 1)), ["Five", "One"]).assign(floored=[2, 1, 0, 1, 0, 0])
    table = pd.concat([table, *[table[table["method"] == "Five"]] * 4])
    board = standings(table, "nll", PAPER_NAMES)
    assert board["cpu_seconds"].tolist() == pytest.approx([6 / 5, 6])
    assert list(map(marked, board.itertuples())) == ["Five‡", "One"]
    assert legend(board)[-1].endswith("for Five on 2 datasets, One on 1 dataset.")
    assert legend(standings(table, "accuracy", PAPER_NAMES)) == []


def test_the_critical_difference_and_its_bars():
    # Demšar (2006) has q = 2.569 for four methods, and 1.25 on 14 datasets.
    assert critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)
    assert cliques(np.array([1, 1.5, 2, 2.8, 6]), 1.0) == [(0, 2), (2, 3)]


def test_a_range_holds_a_new_split_95_times_in_100(monkeypatch):
    names = [f"table{i}" for i in range(4000)]
    draws = np.random.default_rng(0).normal(size=(1, len(names), 5))
    paper = scores(draws[..., :1], ["BM"], names)
    monkeypatch.setattr(published, "scores", lambda: paper)
    assert ranges.cells(scores(draws[..., 1:], ["BM"], names))["inside"].mean() == pytest.approx(
        0.95, abs=0.01
    )
    few = ranges.cells(scores(draws[..., 1:3], ["BM_wide"], names))
    assert few["inside"].isna().all() and set(few["ladder"]) == {"wide"}


def test_agreement_names_what_differs_and_skips_what_was_not_refitted():
    committed = scores(np.ones((1, 5, 1)), ["BM"])
    refitted = scores(np.array([[[1.005], [1.5], [np.nan], [np.nan], [7.0]]]), ["BM"])
    refitted.loc[3, "status"] = "diverged"
    refitted["note"] = [None] * 4 + ["A thinned grid."]
    found = agreement.compare(refitted, committed, 0.01).query("metric == 'nll'")
    agrees = dict(zip(found["dataset"], found["agrees"], strict=True))
    assert agrees == {PAPER_NAMES[0]: True, PAPER_NAMES[1]: False, PAPER_NAMES[3]: False}
    first, *others = agreement.describe(found, 0.01, "agreement.csv")
    assert first.startswith("1 of 3 refitted scores agree with the committed ones, within 0.01")
    assert f"Differs: BM on {PAPER_NAMES[1]}, split 0: nll is 1.5000, not 1.0000." in others


def test_the_papers_tables_keep_its_methods(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "conf/method").mkdir(parents=True)
    (tmp_path / "conf/method/Mine.yaml").write_text("name: Mine\ntables: [simple]\nestimator: a.B")
    (tmp_path / "conf/method/Other.yaml").write_text("name: Other\nestimator: a.B")
    settings = for_workflow("density", "quick")
    assert added_tables(settings) == ["auto", "baselines", "simple", "yours"]
    assert members("simple", settings) == ["E2MCPTTB", "Mine"]
    assert members("non_tensor", settings) == paper_columns()["non_tensor"]
    assert members("ablation", settings) == paper_columns()["ablation"]


@pytest.mark.parametrize("name", ["A", "Z"])
def test_names_change_no_rank_when_no_method_has_every_table(name):
    values = np.array([[9, 9, np.nan], [2, np.nan, 2], [3, np.nan, 3]])[..., None]
    board = standings(scores(values, [name, "B", "C"]), "nll", PAPER_NAMES)
    assert board[["method", "datasets", "mean_rank"]].to_numpy().tolist() == [
        ["B", 1, 1],
        ["C", 1, 2],
        [name, 1, 3],
    ]
