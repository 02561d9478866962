"""Fits on a real Dask cluster on loopback equal the local fit."""

import os
import signal
import threading

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from sklearn.base import clone

from e2m import CP, E2M, TT, Background, Tree
from e2m.core.fitting import cluster


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as workers, Client(workers) as client:
        yield client


@pytest.fixture(scope="module")
def table():
    """Repeats and missing cells in every partition, and a level that only the last one has."""
    rng = np.random.default_rng(0)
    codes = (rng.integers(0, 2, (900, 1)) + rng.integers(0, 2, (900, 4))).astype(float)
    codes[rng.random(codes.shape) < 0.1] = np.nan
    frame = pd.DataFrame(codes, columns=list("abcd"))
    frame["a"] = frame["a"].map({0: "x", 1: "y", 2: "z"})
    frame.loc[899, "a"] = "rare"
    return frame


def model(alpha):
    components = [CP(3), TT(2, order="auto"), Tree(2), Background()]
    return E2M(components, alpha=alpha, max_iter=12, tol=0)


def assert_same(remote, local):
    assert [list(x) for x in remote.categories_] == [list(x) for x in local.categories_]
    assert_allclose(remote.objective_, local.objective_, rtol=0, atol=1e-8)
    assert_allclose(remote.to_tensor(), local.to_tensor(), rtol=0, atol=1e-8)


@pytest.mark.parametrize("alpha", [1.0, 0.6])
def test_equals_the_local_fit(client, table, alpha):
    frame = dd.from_pandas(table, npartitions=5)
    remote, local = model(alpha).fit(frame), model(alpha).fit(table)
    assert_same(remote, local)
    assert_allclose(remote.score_samples(frame).compute(), local.score_samples(table), atol=1e-8)
    assert remote.bic(frame) == pytest.approx(local.bic(table))


@pytest.mark.parametrize("kind", ["auto", "survey"])
def test_survey_weights_are_worth_as_many_rows_as_in_a_local_fit(client, table, kind):
    weights = pd.Series(np.tile([1, 2, 4], 300) / 2048)
    local = E2M([CP(2)], smoothing=1e-3, weight_kind=kind, max_iter=3)
    remote = clone(local).fit(dd.from_pandas(table, 3), sample_weight=dd.from_pandas(weights, 3))
    assert_same(remote, local.fit(table, sample_weight=weights))
    assert [x._refit().n_rows for x in (remote, local)] == pytest.approx([700, 700])


def test_the_printed_weight_rule(client, table):
    printed, frame = model(0.6).set_params(weight_rule="printed"), dd.from_pandas(table, 3)
    assert_same(clone(printed).fit(frame), printed.fit(table))


def test_a_large_model(client, table):
    large = E2M([TT(60)], max_iter=8, tol=0)
    assert_same(clone(large).fit(dd.from_pandas(table, npartitions=2)), large.fit(table))


def test_weights_and_empty_partitions(client, table):
    weighted = table.assign(w=np.arange(len(table)) % 3 * 0.5, keep=table.index >= 400)
    frame = dd.from_pandas(weighted, npartitions=4).query("keep")
    kept, columns = weighted.query("keep"), list(table.columns)
    remote = model(0.8).fit(frame[columns], sample_weight=frame["w"])
    assert_same(remote, clone(remote).fit(kept[columns], sample_weight=kept["w"]))
    assert len(remote.score_samples(frame[columns]).compute()) == len(kept)


def test_a_users_mistake_reaches_them(client, table):
    frame = dd.from_pandas(table, npartitions=3)
    with pytest.raises(ValueError, match="'a' has the unknown value 'rare'"):
        E2M(categories={"a": ["x", "y", "z"]}).fit(frame)
    with pytest.raises(TypeError, match="map_partitions"):
        model(1.0).fit(table).impute(frame)


def test_a_worker_killed_during_the_fit(client, table, monkeypatch):
    expect, passes, killed = cluster.ClusterSource.expect, [], []

    def expect_with_a_loss(source, *arguments):
        passes.append(None)
        if len(passes) == 5:
            holder = client.who_has(source.shards)[source.shards[0].key][0]
            killed.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(killed[0], signal.SIGKILL)
        return expect(source, *arguments)

    monkeypatch.setattr(cluster.ClusterSource, "expect", expect_with_a_loss)
    assert_same(model(0.6).fit(dd.from_pandas(table, npartitions=5)), model(0.6).fit(table))
    assert killed and killed[0] not in client.run(os.getpid).values()


def test_workers_that_arrive_late_get_their_share(table, monkeypatch):
    options = {"threads_per_worker": 1, "processes": False, "dashboard_address": "127.0.0.1:0"}
    holders, expect = [], cluster.ClusterSource.expect
    with LocalCluster(n_workers=0, **options) as workers, Client(workers) as client:

        def expect_and_grow(source, *arguments):
            sums = expect(source, *arguments)
            holders.append({w for some in client.who_has(source.shards).values() for w in some})
            if len(holders) == 3:
                workers.scale(3)
                client.wait_for_workers(3)
            return sums

        monkeypatch.setattr(cluster.ClusterSource, "expect", expect_and_grow)
        threading.Timer(0.3, workers.scale, [1]).start()  # the fit begins while it is queued
        remote = model(0.6).fit(dd.from_pandas(table, npartitions=3))
    assert (len(holders[0]), len(holders[-1])) == (1, 3)
    assert_same(remote, model(0.6).fit(table))


def test_numbers_and_dtypes_on_a_cluster(client):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"n": rng.integers(0, 90, 600, "int16"), "x": np.sort(rng.normal(size=600))})
    X = X.assign(size=pd.Categorical(X["n"] // 30, [2, 1, 0], True), few=X["n"].astype("uint8") % 2)
    local = E2M([CP(3)], numeric="auto", max_iter=12, tol=0).fit(X)
    spread = clone(local).fit(dd.from_pandas(X, npartitions=4))
    assert spread.numeric_columns_ == ["n", "x"]
    assert_allclose(spread.score_samples(dd.from_pandas(X, 3)).compute(), local.score_samples(X))
    assert spread.sample(2).dtypes.tolist() == X.dtypes.tolist()
