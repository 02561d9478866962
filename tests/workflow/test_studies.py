"""The noise, the imputers and the ingredients."""

import re
from pkgutil import resolve_name

import numpy as np
import pytest
from matplotlib.text import Text

from experiments.figures import style
from experiments.paths import ROOT
from experiments.runner.products import items_of, make
from experiments.runner.settings import for_workflow, options
from experiments.studies.extra.imputation.imputers import IMPUTERS, Problem
from experiments.studies.extra.imputation.tasks import hide
from experiments.studies.extra.ingredients import tasks as ingredients
from experiments.studies.paper.moons.tasks import noisy_table
from tests.workflow.helpers import python, write


def test_noise_flips_and_adds_exactly_as_many_rows():
    codes = np.zeros((100, 3), int)
    little, much = (noisy_table(codes, (2, 3, 4), p, np.random.default_rng(0)) for p in (10, 40))
    assert (len(much), np.count_nonzero(much[:100, -1]), much[:100, :-1].any()) == (140, 40, False)
    assert np.array_equal(little[100:], much[100:110])
    with pytest.raises(ValueError, match="noise"):
        noisy_table(codes, (2, 3, 4), 101, np.random.default_rng(0))


def test_the_stated_share_is_hidden():
    assert np.isnan(hide(np.zeros((50, 4), int), 0.2, np.random.default_rng(0))).sum() == 40


@pytest.mark.parametrize("name", ["NearestNeighbours", "StepMix"])
def test_a_baseline_imputer_learns_that_columns_agree(name):
    rows = np.tile([[0, 2, 0], [1, 0, 1]], (20, 1))
    blanked = np.array([[np.nan, 2, 0], [1, np.nan, np.nan]])
    filled = IMPUTERS[name](Problem(rows, rows[:0], blanked, (2, 4, 2), seed=0), 8)
    assert filled.tolist() == rows[:2].tolist()


@pytest.mark.parametrize("neighbours", [1, 5, 45])
def test_a_tie_between_neighbours_goes_to_the_earlier_row(neighbours):
    rng = np.random.default_rng(0)
    rows = rng.integers(3, size=(2000, 5))
    blanked = hide(rng.integers(3, size=(200, 5)), 0.4, rng)
    blanked[0] = np.nan
    problem = Problem(rows, rows[:0], blanked, (3,) * 5, seed=0)
    for row, filled in zip(
        blanked, IMPUTERS["NearestNeighbours"](problem, neighbours), strict=True
    ):
        seen = ~np.isnan(row)
        order = np.argsort((rows != row)[:, seen].sum(axis=1), kind="stable")
        voters = rows[order[:neighbours]] if seen.any() else rows
        winners = [np.bincount(column).argmax() for column in voters.T]
        assert filled.tolist() == np.where(seen, row, winners).tolist()


def test_the_ladder_ends_at_the_defaults_of_auto_e2m():
    settings = for_workflow("ingredients", "laptop", datasets=["Monk"])
    options = [task.arguments["fixed"] for task in ingredients.tasks(settings)]
    assert [len(each) for each in options] == [5, 4, 2, 1, 0]


@pytest.mark.parametrize("name", ["background", "gaussian", "moons"])
def test_figures_are_drawn_with_nothing_stored(tmp_path, monkeypatch, name):
    drawn = []
    monkeypatch.setattr(style, "save", lambda figure, *_: drawn.append(figure))
    settings = for_workflow(name, "quick", results=str(tmp_path))
    make(items_of(settings)[name], tmp_path, report=False)
    assert drawn
    for figure in drawn:
        assert any(re.search("not run|missing", text.get_text()) for text in figure.findobj(Text))


def test_the_runner_and_the_report_name_no_study():
    names = "|".join(name for name in options("exp") if name != "report")
    files = [*ROOT.glob("experiments/r[ue]*/*.py"), *ROOT.glob("workflow/*"), ROOT / "Snakefile"]
    naming = re.compile(rf"import.*\bstudies\.|studies\.\w.* import|[\"']({names})[\"']")
    assert [path.name for path in files if naming.search(path.read_text("utf-8"))] == []


def test_a_study_of_one_file_still_runs(tmp_path):
    """Earlier releases told users to write a study so."""
    study = """
import pandas as pd
from experiments.runner import store
from experiments.runner.settings import fit_folders

def tasks(settings):
    return [store.Task("experiments.mine.square", {"n": settings["exp"]["n"]}, "mine/a", "all")]

def square(n):
    return store.Result(pd.DataFrame({"square": [n * n]}), {})

def summarise(settings, folder):
    result = store.load(tasks(settings)[0], fit_folders(settings))
    store.write_table(folder / "mine.csv", result.table)
"""
    start = "import experiments, runpy\nexperiments.__path__.append('more')\n"
    start += "runpy.run_module('experiments.run', run_name='__main__', alter_sys=True)"
    write(
        tmp_path, {"more/mine.py": study, "conf/exp/mine.yaml": "name: mine\nn: 2", "go.py": start}
    )
    python(tmp_path, "go", "+exp=mine", "exp.n=3")
    (path,) = tmp_path.glob("results/full/runs/mine-*/mine.csv")
    assert path.read_text() == "square\n9\n"


@pytest.mark.parametrize(
    "path",
    [
        *("store:read", "settings:option", "sipi:fit_e2m", "sipi:fit_gradient", "moons:fit_noisy"),
        *("gaussian:fit_mixtures", "imputation:impute_hidden", "density:tasks"),
        *("density.fit:fit_block", "density.fit:measure", "density.fit:prepare"),
        *("density.leaderboard:standings", "density.scores:read_scores", "figures.style:save"),
    ],
)
def test_released_paths(path):
    assert callable(resolve_name(f"experiments.{path}"))
