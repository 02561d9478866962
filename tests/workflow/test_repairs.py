"""The studies of repairs, of contamination and of mixing at equal size."""

import numpy as np
import pandas as pd
import pytest

from e2m import CP, E2M, TT
from experiments.studies.extra.contamination import effects
from experiments.studies.extra.contamination.noise import contaminate
from experiments.studies.extra.contamination.tasks import spoilt_splits
from experiments.studies.extra.repairs.tasks import fit_variants
from experiments.studies.paper.equal_size.tasks import free_parameters, matched_ranks


def test_smoothing_rules_out_no_row_and_never_rises():
    fits = fit_variants(
        dataset="Monk",
        split=0,
        ranks={"cp_rank": [64]},
        smoothings=[0.1],
        starts=1,
        max_iter=300,
        ruled_out=1e-6,
    ).table
    derived, smoothed = (x for _, x in fits[fits["rule"] == "derived"].iterrows())
    assert derived["ruled_out"] > 0 == smoothed["ruled_out"]
    assert max(derived["largest_rise"], smoothed["largest_rise"]) < 1e-10


@pytest.mark.parametrize("kind", ["uniform", "flipped", "shuffled"])
def test_the_stated_share_of_rows_is_spoilt(kind):
    codes, counts = np.array([[0, 0, 0], [1, 1, 1]]), np.array([300, 700])
    rows, copies = contaminate(codes, counts, (9, 9, 2), kind, 0.2, seed=0)
    assert (copies.sum(), copies[:2].sum()) == (1000, 800)
    spoilt = rows[2:]
    agreeing = np.mean(spoilt[:, 0] == spoilt[:, -1])
    expected = {"uniform": 1 / 9, "flipped": 0, "shuffled": 0.3**2 + 0.7**2}
    assert agreeing == pytest.approx(expected[kind], abs=0.08)
    assert (spoilt[:, 0] == spoilt[:, 1]).all() == (kind == "flipped")


def test_test_rows_are_never_spoilt():
    def scores(split):
        found = split.metrics(-1.0 - split.queries @ np.arange(1, len(split.levels) + 1))
        return found["validation_nll"], found["test_nll"]

    plain = scores(spoilt_splits("Monk", 0, "none", 0)[0])
    clean, spoilt = map(scores, spoilt_splits("Monk", 0, "uniform", 0.4))
    assert clean == pytest.approx(plain)
    assert spoilt[1] == pytest.approx(plain[1])
    assert spoilt[0] != pytest.approx(plain[0])


def test_alpha_is_chosen_on_validation_rows_even_where_test_rows_disagree():
    fits = pd.DataFrame(
        {"alpha": [1, 0.5], "clean_nll": [3, 2], "spoilt_nll": [2, 3], "test_nll": [5, 7]}
    ).assign(dataset="a", split=0, smoothing=0, kind="uniform", rate=0.2, rank=2)
    fits = fits.assign(clean_accuracy=0.5, spoilt_accuracy=[0.5, 0.6], test_accuracy=[0.25, 1])
    assert effects.gains(fits).set_index(["metric", "validation"])["gain"].to_dict() == {
        ("nll", "clean"): -2,
        ("nll", "spoilt"): 0,
        ("accuracy", "clean"): 0,
        ("accuracy", "spoilt"): 0.75,
    }


@pytest.mark.parametrize(("axis", "structure"), [("cp_rank", CP), ("tt_rank", TT)])
def test_a_part_spans_the_sizes_of_the_mixture(axis, structure):
    levels = 3, 4, 2, 5

    def size(*structures):
        model = E2M(structures, max_iter=0, categories=[range(x) for x in levels])
        return model.fit([[0] * 4]).n_parameters_

    assert free_parameters(axis, 3, levels) == size(structure(3))
    ranks = matched_ranks(axis, {"cp_rank": [1, 5], "tt_rank": [1, 3]}, levels, steps=8)
    assert size(structure(ranks[0])) <= size(CP(1), TT(1))
    assert size(structure(ranks[-1])) >= size(CP(5), TT(3)) > size(structure(ranks[-1] - 1))
