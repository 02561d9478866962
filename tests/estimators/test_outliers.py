"""Gross errors are outliers though the model was fitted on them, as are rows that break a rule."""

import numpy as np
import pandas as pd
import pytest

from e2m import CP, E2M, AutoE2M, E2MOutlierDetector

pytestmark = pytest.mark.filterwarnings("ignore::e2m.utils.notices.Notice", "error::RuntimeWarning")


def detector():
    quick = AutoE2M(numeric="auto", families=["CP"], n_init=1)
    return E2MOutlierDetector(quick).set_output(transform="pandas")


def quakes(n=500):
    rng = np.random.default_rng(0)
    size = rng.gamma(3, 0.2, n)
    return pd.DataFrame(
        {
            "magnitude": (4 + size).round(1),
            "stations": rng.poisson(50 * size) * 1.0,
            "depth": rng.lognormal(4, 0.7, n),
            "felt": rng.integers(1, 6, n) * 1.0,
            "damage": (rng.random(n) < 0.08) * rng.gamma(4, 1e3, n),
        }
    )


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("magnitude", [999] * 5),
        ("magnitude", [999] * 20),
        ("magnitude", [45, 52, 48]),
        ("felt", [-99] * 5),
        ("depth", [1e9, 1e5, -999]),
        ("damage", [1e7]),
    ],
)
def test_fitted_errors_are_flagged_and_their_cells_named(column, cells):
    table, n = quakes(), len(cells)
    table.loc[: n - 1, column] = cells
    found = detector().fit(table)
    assert (found.predict(table[:n]) == -1).all()
    assert (found.transform(table[:n]).idxmax(axis="columns") == column).all()


def test_a_column_that_is_mostly_zero_has_no_fence_among_its_other_numbers():
    table = quakes()
    assert detector().fit(table)._surprise.fences[4][1] > table["damage"].quantile(0.995)


def test_a_new_row_that_breaks_a_rule_ranks_below_all_fitted_rows():
    table = quakes().assign(sum=lambda t: t.magnitude + t.depth)
    found = detector().fit(table)
    off = table[:50].assign(sum=table["sum"] + 0.01)
    assert -np.inf < found.score_samples(off).max() < found.score_samples(table).min()
    assert set(found.transform(off).idxmax(axis="columns")) <= {"magnitude", "depth", "sum"}
    assert (found.predict(off.assign(depth=np.nan)) == 1).mean() > 0.8


def test_the_share_asked_for_is_flagged_of_new_rows_as_of_fitted_ones():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(2200, 1)) + rng.normal(size=(2200, 10)))
    found = E2MOutlierDetector(E2M([CP(4)], numeric="auto", smoothing=0.3)).fit(table[:200])
    assert (found.predict(table[:200]) == -1).sum() == 10
    assert 0.02 < (found.predict(table[200:]) == -1).mean() < 0.09
    assert (found.score_samples(table[200:]) < found.offset_ + found._optimism).mean() > 0.15


def test_a_table_whose_half_cannot_be_fitted_gets_a_notice():
    table = quakes(100).assign(note=["once", *[None] * 99])
    with pytest.warns(UserWarning, match="threshold is set on the fitted rows"):
        found = E2MOutlierDetector(E2M([CP(1)], numeric="auto")).fit(table)
    assert (found.predict(table) == -1).sum() == 5
