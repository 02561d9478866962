"""The noise, the imputers and the ladder of ingredients."""

import re

import numpy as np
import pytest
from matplotlib.text import Text

from experiments import ingredients
from experiments.figures import style
from experiments.imputation import hide
from experiments.imputers import IMPUTERS, Problem
from experiments.moons import noisy_table
from experiments.outputs import write_outputs
from experiments.settings import for_workflow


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
def test_a_rival_imputer_learns_that_columns_agree(name):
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
    write_outputs(for_workflow(name, "quick", results=str(tmp_path)), tmp_path)
    assert drawn
    for figure in drawn:
        assert any(re.search("not run|missing", text.get_text()) for text in figure.findobj(Text))
