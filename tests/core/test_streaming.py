"""One pass of partial_fit comes close to the full-batch fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks.timing import latent_class_codes
from e2m import CP, E2M, TT, Background, Tree, Tucker, load
from e2m.core.fitting import streaming
from e2m.tabular.rows import row_hashes


def latent_class_rows(n, columns=6, missing=0.0, outliers=0.0):
    rng = np.random.default_rng(0)
    profiles = rng.dirichlet(np.full(4, 0.3), (3, columns)).cumsum(axis=-1)
    X = (rng.random((n, columns, 1)) > profiles[rng.integers(0, 3, n), :, :3]).sum(axis=-1)
    X = np.where(rng.random((n, 1)) < outliers, rng.integers(0, 4, X.shape), X).astype(float)
    X[rng.random(X.shape) < missing] = np.nan
    return X


def streamed(model, X, rows=1000):
    model = clone(model)
    for start in range(0, len(X), rows):
        model.partial_fit(X[start : start + rows])
    return model


@pytest.mark.parametrize("alpha", [1.0, 0.7])
@pytest.mark.parametrize("structure", [CP(4), TT(4), Tucker(3), Tree(3)], ids=repr)
def test_one_pass_is_within_a_percent(structure, alpha):
    X = latent_class_rows(40_000, columns=5, missing=0.05)
    model = E2M([structure, Background()], alpha=alpha, tol=1e-5, categories=[range(4)] * 5)
    online = streamed(model, X)
    assert online.to_tensor().sum() == pytest.approx(1)
    assert online.score(X) == pytest.approx(model.fit(X).score(X), rel=0.01)


def test_a_small_alpha_weighs_rows_by_their_total_counts(monkeypatch):
    """Within a batch most rows occur once, which would be a different objective."""
    X = latent_class_rows(60_000, outliers=0.2)
    model = E2M([CP(3), Background()], alpha=0.4, n_init=3, categories=[range(4)] * 6)
    full = model.fit(X).to_tensor()
    with_tally = abs(streamed(model, X, 300).to_tensor() - full).sum()
    monkeypatch.setattr(streaming.Tally, "log_target", lambda self, rows: rows.log_target)
    assert with_tally < 0.1 < abs(streamed(model, X, 300).to_tensor() - full).sum() / 2


def test_the_tally_tells_frequent_rows_from_rare_ones_when_it_is_overfull(monkeypatch):
    monkeypatch.setattr(streaming, "_SLOT_BITS", 12)
    tally, frequent = streaming.Tally(), np.arange(20)
    for batch in range(1, 101):
        rows = np.concatenate([frequent, 1000 * batch + np.arange(200)])[:, None]
        totals = tally.add(row_hashes(rows), np.ones(len(rows)))
    assert_allclose(totals[:20], 100, rtol=0.06)
    assert np.median(totals[20:]) == 1 and totals[20:].mean() < 1.5


def test_a_stream_goes_on_after_saving(tmp_path):
    X = latent_class_rows(3000)
    model = streamed(E2M([CP(3), TT(2)]), X[:2000])
    model.save(tmp_path / "model.e2m")
    resumed = load(tmp_path / "model.e2m").partial_fit(X[2000:])
    assert_allclose(resumed.to_tensor(), model.partial_fit(X[2000:]).to_tensor(), atol=1e-14)
    assert resumed.n_samples_seen_ == 3000 and len(resumed.objective_) == resumed.n_iter_ + 1


def test_a_late_level_is_learned_if_declared_and_an_error_if_not():
    early, late = pd.DataFrame({"a": ["x"] * 50}), pd.DataFrame({"a": ["y"] * 50})
    with pytest.raises(ValueError, match="'a' has the unknown value 'y'"):
        E2M().partial_fit(early).partial_fit(late)
    model = E2M([CP(1)], categories={"a": ["x", "y"]})
    for batch in [early] * 30 + [late, early] * 30:
        model.partial_fit(batch)
    assert model.marginal("a")["y"] == pytest.approx(0.5, abs=0.1)


def test_the_first_batch_drops_no_class_at_a_small_alpha():
    X = latent_class_codes(streaming.BATCH_ROWS, 14, 4, seed=0)
    model = E2M([CP(8), TT(2), Background()], alpha=0.7).partial_fit(X)
    assert model.score(X) == pytest.approx(
        clone(model).set_params(alpha=1).fit(X).score(X), rel=0.02
    )
