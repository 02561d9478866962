"""Means, tests and the tables that show them."""

import numpy as np
import pandas as pd
import pytest

from experiments.compare.comparison import MAIN, TENSOR_BASELINES, Comparison, effect, holm
from experiments.report.tables import score_table
from experiments.studies.paper.density import published


def scores(*runs):
    """Each run is a dataset, a method, a split, and its seeds' NLL or a status."""
    rows = []
    for dataset, method, split, outcome in runs:
        names = {"dataset": dataset, "method": method, "split": split}
        if isinstance(outcome, str):
            rows.append(names | {"status": outcome, "nll": np.nan})
        else:
            rows += [names | {"status": "ok", "nll": value} for value in outcome]
    return pd.DataFrame(rows)


def test_the_tests_on_the_published_table():
    comparison = Comparison(published.scores(), [*TENSOR_BASELINES, MAIN], "accuracy")
    assert comparison.coverage == "33 datasets"
    assert comparison.common.mean().round(3).tolist() == [0.701, 0.692, 0.645, 0.743, 0.776]
    p_values = {baseline: round(p, 4) for baseline, p in comparison.p_values(MAIN).items()}
    assert p_values == {"BM": 0.0014, "KLTT": 0.0033, "CNMF": 0.0002, "EMCP": 0.0306}


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])
    assert holm([0.6, 0.7]) == [1, 1]


def test_an_effect_has_students_interval():
    assert str(effect([1, 2, 3])) == "+2.000 [-0.484, +4.484]"


def test_a_lower_nll_is_better_and_an_absent_baseline_still_counts_in_the_correction():
    names = ["BCW", "DMFT", "Monk", "Votes", "XD6"]
    runs = [
        (n, m, 0, [i * slope]) for i, n in enumerate(names, 1) for m, slope in [("A", 1), ("B", 2)]
    ]
    assert Comparison(scores(*runs), ["A", "B"], "nll").p_values("A") == {"B": 1 / 32}
    assert Comparison(scores(*runs), ["A", "B", "C"], "nll").p_values("A") == {"B": 2 / 32}
    assert Comparison(scores(*runs), ["A", "B"], "nll").p_values("B") == {"A": 1}


def test_only_splits_that_every_method_has_are_used():
    runs = [("Monk", "A", 0, [1, 3]), ("Monk", "A", 1, [10, 10]), ("Monk", "B", 0, [5, 5])]
    one = Comparison(scores(*runs, ("Monk", "B", 1, "missing")), ["A", "B"], "nll")
    assert one.scores["Monk", "A"] == ("ok", 2, pytest.approx(1))
    two = Comparison(scores(*runs, ("Monk", "B", 1, [7, 7])), ["A", "B"], "nll")
    assert two.scores["Monk", "A"] == ("ok", 6, pytest.approx(4))
    lost = Comparison(scores(*runs, ("Monk", "B", 1, "diverged")), ["A", "B"], "nll")
    assert lost.scores["Monk", "B"].status == "diverged"


def test_a_table_shows_what_is_not_a_number_and_what_its_means_cover():
    table = scores(
        *[("Monk", "A", 0, [1]), ("Monk", "B", 0, [2]), ("Monk", "C", 0, "missing")],
        *[("Votes", "A", 0, [100]), ("Votes", "B", 0, "diverged")],
        *[("ChessClean", "A", 0, [50]), ("ChessClean", "B", 0, [50.0001])],
    )
    table["note"] = table["method"].map({"B": "Half the grid."})
    shown = score_table("name", "Caption.", table, ["A", "B", "C"], ["nll"])
    assert [[cell.text for cell in row] for row in shown.cells] == [
        ["Monk", "NLL", "1.000", "2.000", "missing"],
        ["Votes", "NLL", "100.000", "diverged", "missing"],
        ["ChessClean", "NLL", "50.000", "50.000", "missing"],
        ["Mean, only 1 of 33 datasets", "NLL", "1.000", "2.000", "missing"],
    ]
    assert [cell.mark for cell in shown.cells[0][2:]] == ["best", "second", ""]
    assert [cell.mark for cell in shown.cells[2][2:]] == ["best", "best", ""]
    assert shown.header[3] == "B†"
    assert "† B: Half the grid." in shown.notes
    assert "In no mean or test, since a method has no score: Votes." in shown.notes
    assert shown.data.loc[shown.data["status"] != "ok", "mean"].isna().all()


def test_a_further_cut_is_noted_once_with_its_datasets():
    table = scores(("Monk", "A", 0, [1]), ("Votes", "A", 0, [1]))
    table["note"] = ["One rate.", "One rate. Two seeds."]
    assert Comparison(table, ["A"], "nll").thinning() == {"A": "One rate. Two seeds. (Votes)"}


def test_published_accuracies_meet_their_own_kind():
    ours = scores(("Monk", "HMM", 0, [1]), ("Monk", "BM", 0, [1]))
    ours = ours.assign(accuracy=0.9, accuracy_distinct=0.6)
    assert published.paired(ours, "HMM", "accuracy")["ours"].tolist() == [0.9]
    assert published.paired(ours, "BM", "accuracy")["ours"].tolist() == [0.6]
