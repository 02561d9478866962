"""The protocol: splits, metrics, grids, selection and the score table."""

import json
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest

from baselines.base import DivergedError
from baselines.discrete_flow import DiscreteFlow
from experiments.compare.selection import select
from experiments.datasets import catalogue
from experiments.harness.fit import fit_block, measure
from experiments.harness.grid import rank_ladder
from experiments.harness.split import Split, split_counts
from experiments.runner import store
from experiments.runner.jobs import run_job
from experiments.runner.settings import for_workflow, option, results_folder
from experiments.seeds import canonical, derive_seed, digest
from experiments.studies.paper.density import tasks as density
from experiments.studies.paper.density.scores import score_table


def small_split():
    codes = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    counts = {"train": [5, 0, 0, 2], "validation": [1, 0, 0, 1], "test": [6, 1, 1, 0]}
    return Split(codes, {part: np.array(values) for part, values in counts.items()}, (2, 2))


class Table:
    """A method whose probabilities are given."""

    def __init__(self, p, error=None):
        self.p, self.error = np.array(p), error

    def fit(self, codes, counts, levels, validation=None):
        if self.error:
            raise self.error
        self.validation = validation
        counts[:] = 0
        return self

    def score_samples(self, codes):
        with np.errstate(divide="ignore"):
            return np.log(self.p[tuple(codes.T)])


def test_names_of_stored_results_never_change():
    assert digest({"alpha": 1.0, "rank": (2, 3)}) == digest({"rank": [2, 3], "alpha": 1})
    assert digest({"alpha": 1}) == "cd0603645454"
    assert derive_seed("split", "Monk", 0) == 936627293


@pytest.mark.parametrize(("rate", "status"), [(0.1, "ok"), (1e300, "diverged")])
def test_models_fitted_together_are_recorded_as_if_alone(rate, status, monkeypatch):
    block = {
        "dataset": "Monk",
        "split": 0,
        "family": "DiscreteFlow",
        "estimator": "baselines.discrete_flow.DiscreteFlow",
        "fixed": {"epochs": 5, "n_layers": 1, "hidden_units": 6, "temperature": 0.1},
        "grid": {"learning_rate": [0.01, rate]},
        "seeds": [0, 1],
        "uses_validation": False,
    }
    together = fit_block(**block).table
    assert together["status"].tolist() == ["ok", "ok", status, status]
    monkeypatch.setattr(
        "experiments.harness.contract.resolve_name", lambda _: partial(DiscreteFlow)
    )
    alone = fit_block(**block).table
    pd.testing.assert_frame_equal(*(each.drop(columns="cpu_seconds") for each in (together, alone)))


def test_a_split_deals_every_row_once():
    counts = np.array([8_000_000, 187_000, 369, 1])
    parts = split_counts(counts, "Chess", 0)
    assert np.array_equal(sum(parts.values()), counts)
    assert [part.sum() for part in parts.values()] == [5_731_159, 1_228_105, 1_228_106]
    assert np.array_equal(parts["test"], split_counts(counts, "Chess", 0)["test"])
    assert not np.array_equal(parts["test"], split_counts(counts, "Chess", 1)["test"])


def test_metrics_match_a_calculation_by_hand():
    record = measure(Table([[0.5, 0.2], [0.0, 0.3]]), small_split())
    expected = -(6 * math.log(0.5) + math.log(0.2) + math.log(1e-50)) / 8
    assert record["test_nll"] == pytest.approx(expected)
    assert (record["test_floored"], record["validation_floored"]) == (1, 0)
    assert record["test_accuracy"] == 6 / 8
    assert record["test_accuracy_distinct"] == pytest.approx(1 / 3)
    assert record["validation_accuracy"] == 1


def test_another_floor_and_scores_of_the_classes_alone():
    model = Table([[0.5, 0.2], [0.0, 0.0]])
    model.score_classes = lambda codes: codes[:, -1].astype(float)
    record = measure(model, small_split(), floor=1e-3)
    assert record["validation_nll"] == pytest.approx(-math.log(0.5 * 1e-3) / 2)
    assert record["test_accuracy"] == 1 / 8


def test_a_method_sees_validation_rows_only_on_request_and_cannot_spoil_the_split():
    rows, model = small_split(), Table(np.full((2, 2), 0.25))
    measure(model, rows)
    assert model.validation is None
    measure(model, rows, uses_validation=True)
    assert model.validation[0].tolist() == [[0, 0], [1, 1]]
    assert rows.train[1].tolist() == [5, 2]


@pytest.mark.parametrize(
    ("model", "status"),
    [
        (Table([[np.nan, 1], [1, 1]]), "diverged"),
        (Table([], DivergedError()), "diverged"),
        (Table([], RuntimeError()), "failed"),
    ],
)
def test_a_bad_fit_has_a_status_and_no_score(model, status):
    record = measure(model, small_split())
    assert record["status"] == status
    assert "test_nll" not in record


def test_a_fault_of_the_machine_is_not_a_result():
    with pytest.raises(MemoryError):
        measure(Table([], MemoryError()), small_split())


def test_rank_ladders():
    car = (4, 4, 4, 3, 3, 3, 4)  # 18 parameters for each CP rank; 8R + 17R² for a train
    assert rank_ladder(car, 1209, ladder="cp", steps=8) == [1, 6, 10, 15, 19, 24, 28, 33]
    assert rank_ladder(car, 1209, ladder="cp", steps=8, keep=2) == [1, 6]
    assert rank_ladder(car, 1209, ladder="tt", steps=8) == [1, 2, 3, 4, 5]
    assert rank_ladder(car, 3, ladder="cp", steps=8) == [1]
    assert rank_ladder((1, 1), 50, ladder="cp", steps=8) == [1]
    assert rank_ladder(car, 1209, ladder="tt", steps=8, wide=True) == [1, 2, 3, 4, 5, 6, 7, 8]
    assert rank_ladder(car, 3, ladder="cp", steps=8, keep=5, wide=True) == [1, 2, 3, 4, 5]
    assert rank_ladder(car, 1209, ladder="cp", steps=8, keep=2, wide=True) == [1, 6]


def choose(metric, scores, only_for=None):
    rows = [(canonical({"a": value}), x) for value, by_seed in scores.items() for x in by_seed]
    method = {"grid": {"a": [3, 2, 1]}, "only_for": only_for or {}}
    return select(*zip(*rows, strict=True), method, metric)


def test_selection():
    assert choose("nll", {3: [1, 9], 2: [4, 4]}) == '{"a":2}'
    assert choose("accuracy", {3: [0.1, 0.9], 2: [0.6, 0.6]}) == '{"a":2}'
    assert choose("accuracy", {1: [0.333334, 0.666667], 2: [0.5, 0.5]}) == '{"a":2}'
    assert choose("nll", {3: [1, np.nan], 2: [4, 4]}) == '{"a":2}'
    assert choose("nll", {3: [np.nan]}) is None
    assert choose("nll", {3: [1], 1: [5]}, {"nll": {"a": 1}}) == '{"a":1}'


def quick(folder, *methods, **changes):
    changes = {"results": str(folder), "datasets": ["Monk"], "methods": list(methods), **changes}
    return for_workflow("density", "quick", **changes)


def test_fits_do_not_depend_on_order_or_on_how_the_grid_is_cut(tmp_path):
    settings = quick(tmp_path, "E2MCPB", whole=False, dataset="Monk")
    tables = []
    for block_by, order in ((["alpha", "seed"], -1), ([], 1)):
        method = option("method", "E2MCPB") | {"block_by": block_by}
        tasks = density.tasks(settings | {"method": method})
        assert not run_job(tasks[::order], tmp_path)
        table = pd.concat([store.load(task, tmp_path).table for task in tasks])
        tables.append(table.sort_values(["hyperparameters", "seed"], ignore_index=True))
    assert tables[0]["test_nll"].nunique() > 6
    pd.testing.assert_frame_equal(*(table.drop(columns="cpu_seconds") for table in tables))


def test_an_incomplete_grid_gives_no_number(tmp_path):
    settings = quick(tmp_path, "EMCPB", splits=2)
    assert not run_job(density.tasks(settings), results_folder(settings))
    # Asked for one split and another method, the table still has all that is stored.
    table = score_table(quick(tmp_path, "HMM")).set_index("method")
    done = table[table["status"] == "ok"]
    assert set(done.index) == {"EMCPB"}
    assert set(done["split"]) == {0, 1}
    assert (done["nll_alpha"] == 1).all()
    assert done[["nll", "accuracy", "accuracy_distinct"]].notna().all(axis=None)
    assert (table.loc["E2MCPB", "status"] == "missing").all()
    assert table.loc["E2MCPB", "nll"].isna().all()


@pytest.mark.parametrize(("steps", "new"), [(2, 0), (14, 2)])
def test_the_wide_ladder_fits_only_the_new_ranks_and_chooses_among_all(tmp_path, steps, new):
    def case(name):
        kept = ["method.seeds", "method.grid.rank", "method.fixed"]
        method = option("method", name) | {"seeds": 1}
        method["grid"]["rank"]["steps"] = steps
        method["fixed"]["outer_iterations"] = 2
        return quick(tmp_path, whole=False, dataset="Monk", method=method, overridden=kept)

    written, added = density.tasks(case("CNMF_wide"))
    assert [written.name] == [task.name for task in density.tasks(case("CNMF"))]
    assert not run_job([written, added], tmp_path / "quick")
    old, fresh = (
        [
            json.loads(x)["rank"]
            for x in store.load(task, tmp_path / "quick").table["hyperparameters"]
        ]
        for task in (written, added)
    )
    assert fresh == list(range(max(old) + 1, max(old) + 1 + new))
    assert score_table(case("CNMF_wide"))["fits"].tolist() == [steps]


def test_the_floor_lies_below_an_ordinary_row_of_a_wide_table():
    codes = np.eye(3, 400, dtype=np.int32)
    counts = dict(zip(("train", "validation", "test"), np.eye(3, dtype=int), strict=True))
    rows = Split(codes, counts, (2,) * 400, has_class=False)
    scores = rows.metrics(np.full(2, -400 * math.log(2)))
    assert scores == pytest.approx(
        {
            "validation_nll": 277.259,
            "test_nll": 277.259,
            "validation_floored": 0,
            "test_floored": 0,
        },
        abs=1e-3,
    )
    assert max(math.prod(entry.levels) for entry in catalogue().values()) < 1e20
