"""Columns with many levels that determine each other, which small hidden states cannot hold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from e2m import AutoE2M, HiddenTree, load
from e2m.auto.search import families
from e2m.auto.search.folds import Fold
from e2m.auto.search.jobs import Problem, carry_out
from e2m.auto.search.policy import SearchPolicy
from e2m.auto.search.schedule import Job
from e2m.core.dependence import information_of, spanning_tree
from e2m.tabular.rows import Rows


def products(n_rows, seed, kinds=40, others=0, numbers=0):
    """A code and its name, and other columns that depend on a hidden class."""
    rng = np.random.default_rng(seed)
    code, group = rng.integers(0, kinds, n_rows), rng.integers(0, 3, n_rows)
    table = pd.DataFrame({"code": [f"c{x}" for x in code]})
    for d in range(others):
        answers = np.where(rng.random(n_rows) < 0.6, group, rng.integers(0, 3, n_rows))
        table[f"q{d}"] = np.array([*"abc"])[answers]
    for d in range(numbers):
        table[f"x{d}"] = rng.normal(group)
    return table.assign(name=[f"n{7 * x % kinds}" for x in code])


def share_wrong(table, kinds=40):
    code, name = (table[x].str[1:].astype(int) for x in ("code", "name"))
    return (7 * code % kinds != name).mean()


@pytest.mark.parametrize("kinds", [40, 150])
def test_a_code_and_its_name_cost_only_the_code(kinds):
    model = AutoE2M().fit(products(1500, 0, kinds))
    excess = -model.score(products(2000, 1, kinds)) - np.log(kinds)
    assert abs(excess) < kinds / 1500  # twice what it costs to estimate the codes' shares
    # Smoothing leaves room for exceptions, the more so the fewer rows each code has.
    assert share_wrong(model.sample(4000, random_state=0), kinds) < kinds / 10_000


@pytest.mark.parametrize(("others", "numbers"), [(7, 0), (5, 2)])
def test_a_code_keeps_its_name_among_other_columns(others, numbers, tmp_path):
    AutoE2M(n_init=1).fit(products(1500, 0, 40, others, numbers)).save(tmp_path / "model.e2m")
    model, new = load(tmp_path / "model.e2m"), products(300, 1, 40, others, numbers)
    assert share_wrong(model.sample(4000, random_state=0)) < 0.005
    blank = new.assign(name=new["name"].mask(new.index < 200))
    assert share_wrong(model.impute(blank)) == 0
    assert share_wrong(model.impute_multiple(blank, 1, random_state=0)[0]) < 0.05


def test_the_chow_liu_candidate_is_the_product_of_its_pairs_frequencies():
    rng, shape = np.random.default_rng(0), (5, 3, 7, 2)
    codes = (rng.integers(0, 9, (600, 1)) + rng.integers(0, 2, (600, 4))) % shape
    rows = Rows.count(codes, shape)
    fold = Fold(rows, rows.counts, rows.counts)
    problem = Problem([fold], None, 0.0, True, 1.0, np.inf, 0, SearchPolicy())
    (found,) = carry_out(Job("chow_liu", "HiddenTree", 1, 0.0), problem, np.inf).candidates

    def log_share(*columns):
        part = rows.codes[:, None, columns] == codes[:, columns]
        return np.log(part.all(axis=2).mean(axis=1))

    edges = spanning_tree(information_of(rows))
    expected = sum(log_share(d) for d in range(4))
    expected += sum(log_share(a, b) - log_share(a) - log_share(b) for a, b in edges)
    assert_allclose(found.scores[0].whole, expected, atol=1e-6)


def test_states_are_cut_to_what_the_rows_and_the_work_allow():
    tree, shape = HiddenTree(1, [(0, 1), (1, 2), (2, 3)]), (2, 400, 400, 3)
    codes = np.random.default_rng(0).integers(0, shape, (2000, 4))

    def states(n_rows, seconds):
        rows = Rows.count(codes[:n_rows], shape)
        return families.with_states(tree, np.array(shape), rows, seconds, SearchPolicy()).rank

    assert states(2000, 1.0) == [2, 400, 400, 3]
    assert states(2000, 0.01) == [2, 100, 100, 3]
    assert states(200, 1.0) == [2, 50, 50, 3]
