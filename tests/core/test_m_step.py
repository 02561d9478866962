"""A user's M-step is run as given, checked, and never silently left out."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from e2m import CP, E2M, TT, Background, HiddenTree, load

X = np.random.default_rng(0).integers(0, 3, (80, 4))
MIXTURE = [CP(2), TT(2), HiddenTree(2), Background()]


def papers(counts, params):
    return [x / x.sum(axis=0) for x in counts]


@dataclass
class Dirichlet:
    strength: float

    def __call__(self, counts, params):
        return papers([x + self.strength for x in counts], params)

    def penalty(self, params):
        return -self.strength * sum(np.log(x).sum() for x in params)


def first_column_uniform(counts, params, tables):
    return papers(
        [x * 0 + 1 if t.column == 0 else x for x, t in zip(counts, tables, strict=True)], params
    )


@pytest.mark.parametrize(
    "settings",
    [{}, {"alpha": 0.6, "smoothing": 0.5, "n_init": 2}, {"weight_rule": "printed"}, {"tol": 1e-2}],
)
@pytest.mark.parametrize("is_dense", [False, True])
def test_the_papers_step_gives_the_papers_iterates(settings, is_dense):
    models = [
        E2M(MIXTURE, max_iter=8, **x, **settings)
        for x in ({"accelerate": False}, {"m_step": papers})
    ]
    tensor = np.histogramdd(X, 3)[0]
    built_in, own = (x.fit_tensor(tensor) if is_dense else x.fit(X) for x in models)
    assert_allclose(own.objective_, built_in.objective_, atol=1e-12)
    assert_allclose(own.to_tensor(), built_in.to_tensor(), atol=1e-12)
    assert own.converged_ == built_in.converged_


def test_counts_are_in_rows_and_the_penalty_joins_the_objective():
    model = E2M([CP(1)], m_step=Dirichlet(5)).fit([[0], [0], [1]], sample_weight=[4, 4, 2])
    assert_allclose(model.to_tensor(), p := np.array([13, 7]) / 20)
    kl = [0.8, 0.2] @ np.log([0.8, 0.2] / p)
    assert model.objective_[-1] == pytest.approx(kl - 5 * np.log(p).sum() / 10)
    assert (np.diff(E2M(MIXTURE, m_step=Dirichlet(1), max_iter=30).fit(X).objective_) < 0).all()


def test_a_constraint_holds_in_clones_pickles_and_refits():
    rows = np.minimum(X, 1)
    model = E2M([CP(2)], m_step=first_column_uniform, max_iter=5).fit(rows)
    for copy in clone(model).fit(rows), pickle.loads(pickle.dumps(model)).fit(rows):
        assert_allclose(copy.marginal(0), 0.5)
    assert_allclose(model.resampled(rows, random_state=0).marginal(0), 0.5)


def test_a_file_answers_but_does_not_fit_again_without_the_step(tmp_path):
    model = E2M([CP(2)], m_step=Dirichlet(1), max_iter=5).fit(X)
    model.save(tmp_path / "a.e2m")
    load(tmp_path / "a.e2m").save(tmp_path / "b.e2m")
    loaded = load(tmp_path / "b.e2m")
    assert loaded.score(X) == model.score(X)
    for refit in loaded.fit, loaded.partial_fit, loaded.impute_multiple, clone(loaded).fit:
        with pytest.raises(ValueError, match="only the name 'Dirichlet'"):
            refit(X)
    assert loaded.set_params(m_step=Dirichlet(1)).fit(X).score(X) == model.score(X)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda new: None, "NoneType, and not a list of 6"),
        (lambda new: new[1:], "5 arrays"),
        (lambda new: [x.T for x in new], r"shape \(1, 2\) and not \(2, 1\) in table 1"),
        (lambda new: [2 * x for x in new], "sums to 2 and not 1 in table 0, the mixture weights"),
        (lambda new: [x * np.nan for x in new], "not a number"),
        (lambda new: [x * np.inf for x in new], "sums to inf"),
        (lambda new: [*new[:5], np.array([[2, 2], [-1, -1], [0, 0]])], "negative .* table 5"),
        (lambda new: [*new[:5], np.array([[1, 1], [0, 0], [0, 0]])], "probability 0"),
    ],
)
def test_a_wrong_step_is_named(spoil, message):
    def my_step(counts, params):
        return spoil(papers(counts, params))

    with pytest.raises(ValueError, match=f"M-step my_step .*{message}"):
        E2M([CP(2)], m_step=my_step).fit(X)


def test_what_cannot_use_a_step_says_so():
    for settings in {"m_step": Dirichlet}, {"m_step": 3}, {"m_step": papers, "accelerate": True}:
        with pytest.raises(ValueError, match="m_step"):
            E2M(**settings).fit(X)
    with pytest.raises(ValueError, match="partial_fit cannot use the M-step papers"):
        E2M(m_step=papers).partial_fit(X)
