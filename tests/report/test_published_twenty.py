"""The sentence that sets AutoE2M beside the published scores."""

from experiments.compare.published import against_published, published


def test_a_tie_to_two_decimals_counts_and_a_lacking_table_silences_it():
    best = published().groupby("dataset")["nll"].min()
    ours = (best + ([-1.0] * 3 + [0.004] * 2 + [0.006] * 15)).reset_index().assign(method="AutoE2M")
    (sentence,) = against_published(ours)
    assert "gives 51.76" in sentence and "ahead on 5 tables" in sentence
    assert against_published(ours[1:]) == []
