import numpy as np

from experiments.runner.settings import for_workflow
from experiments.studies.paper.sipi import tasks as sipi
from experiments.studies.paper.sipi.figures import draw
from tests.workflow.helpers import hydra_settings


def test_a_thinned_curve_keeps_its_ends_and_its_largest_rise():
    objective = np.linspace(2, 1, 3001)
    objective[2990] += 0.5
    run = sipi.Run(objective, np.arange(3001.0), False, np.empty(0))
    table, facts = sipi._result({("final", 0.1, 0): run}, {})
    assert len(table) <= 200
    assert table["iteration"].iloc[[0, -1]].tolist() == [0, 3000]
    assert 2990 not in table["iteration"].to_numpy()
    assert 0.49 < facts["runs"][0]["largest_rise"] < 0.5


def test_the_best_rate_runs_from_every_start():
    _, facts = sipi.fit_gradient(
        image="sample",
        structures=[["cp", 2]],
        alpha=0.7,
        starts=2,
        iterations=8,
        optimizer="adam",
        learning_rates=[1e-6, 0.1, 1e4],
        tuning={"starts": 1, "iterations": 4},
    )
    final = [run for run in facts["runs"] if run["stage"] == "final"]
    assert [(run["learning_rate"], run["iterations"]) for run in final] == [(0.1, 8)] * 2
    assert final[0]["objective"] != final[1]["objective"]


def test_figures_are_drawn_with_nothing_stored(tmp_path):
    settings = for_workflow("sipi", "quick", results=str(tmp_path))
    settings["exp"] |= {"optimizers": ["adam"], "sweep": settings["exp"]["sweep"] | {"alphas": [1]}}
    draw(settings, tmp_path)
    assert len(list(tmp_path.glob("figures/sipi_*.png"))) == 5


def test_a_plain_run_has_every_optimiser_at_one_stated_rate(tmp_path):
    _, *tasks = sipi.tasks(for_workflow("sipi", "full", whole=False, results=str(tmp_path)))
    rates = {
        task.arguments.get("optimizer"): task.arguments.get("learning_rates") for task in tasks
    }
    assert rates == {None: None, "sgd": [100], "rmsprop": [0.01], "adagrad": [1], "adam": [0.1]}
    assert sum(sipi.steps(task.arguments) for task in tasks) == 6 * 5 * 3000


def test_with_reuse_a_plain_run_fits_nothing_unless_a_rate_differs(tmp_path):
    def due(overrides):
        settings = hydra_settings(f"+exp=sipi reuse=true results={tmp_path} {overrides}")
        return [task.stem for task in sipi.tasks(settings) if not settings.store.has(task)]

    assert due("") == []
    assert due("exp.rates.adam=0.01") == ["sipi/adam"]
