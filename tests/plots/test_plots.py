import numpy as np
import pandas as pd
import pytest

from e2m import CP, E2M, TT, Background, LatentClassAnalysis, plots


@pytest.fixture(scope="module")
def wide():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers(12, size=(600, 15))).add_prefix("question ")
    return E2M([CP(30), TT(2), Background()], tol=0.05).fit(rows), rows


def test_bars_are_the_largest_shares(wide):
    model, _ = wide
    figure = plots.class_sizes(model)
    largest = model.class_sizes()["size"].nlargest(20)
    assert [bar.get_width() for bar in figure.axes[0].patches] == pytest.approx(largest.tolist())
    assert "20 largest of 32 classes" in figure.get_suptitle()
    figure = plots.mixture_weights(model)
    assert [bar.get_width() for bar in figure.axes[0].patches] == sorted(model.weights_)[::-1]
    assert "Showing" not in figure.get_suptitle()


def test_profiles_match_their_labels(wide):
    model, _ = wide
    figure = plots.class_profiles(model, max_classes=3, max_columns=2, max_levels=4)
    axes, profiles = figure.axes[0], model.class_profiles().set_index(["class", "column", "level"])
    classes = [int(label.get_text().split()[0]) for label in axes.get_xticklabels()]
    cells = [label.get_text().split(": ") for label in axes.get_yticklabels()]
    expected = [[profiles["probability"][c, name, int(i)] for c in classes] for name, i in cells]
    assert np.shape(expected) == (8, 3)
    assert np.allclose(axes.collections[0].get_array(), expected)
    assert all(part in figure.get_suptitle() for part in ("32 classes", "15 columns", "12 levels"))


def test_class_probabilities_are_those_of_the_rows(wide):
    model, rows = wide
    axes = plots.class_probabilities(model, rows[:40]).axes[0]
    *classes, last = (label.get_text() for label in axes.get_yticklabels())
    assert list(map(int, classes)) == model.class_sizes()["size"].nlargest(12).index.tolist()
    answers = model.class_probabilities(rows[:40])
    others = answers.drop(columns=list(map(int, classes))).sum(axis=1)
    expected = np.column_stack([answers[list(map(int, classes))], others])
    drawn = np.asarray(axes.images[0].get_array()).T
    assert last == "others" and (np.diff(drawn.argmax(axis=1)) >= 0).all()
    assert np.allclose(drawn[np.argsort(drawn[:, 0])], expected[np.argsort(expected[:, 0])])
    assert "500 of 600 rows" in plots.class_probabilities(model, rows).get_suptitle()


def test_long_labels_stay_apart():
    rows = pd.DataFrame({"a": [f"{'long ' * 20}{end}" for end in "xy"]})
    labels = plots.class_profiles(E2M([CP(1)]).fit(rows)).axes[0].get_yticklabels()
    assert [label.get_text()[-1] for label in labels] == ["x", "y"]
    assert all(len(label.get_text()) < 30 for label in labels)


def test_convergence(wide):
    model, _ = wide
    assert plots.convergence(model).axes[0].lines[0].get_ydata().tolist() == list(model.objective_)
    with pytest.raises(ValueError, match="no objective_"):
        plots.convergence(E2M())


def test_pair_marginals_show_a_missed_dependence():
    rows, weights = pd.DataFrame({"a": ["x", "y", "x"], "b": ["u", "v", None]}), [3, 1, 0.0]
    model = E2M([CP(1)]).fit(rows, sample_weight=weights)
    left, right = plots.pair_marginals(model, rows, [3, 1, 5]).axes
    expected = [[3 / 4, 9 / 16], [0, 3 / 16], [0, 3 / 16], [1 / 4, 1 / 16]]
    assert np.allclose(left.collections[0].get_offsets(), expected)
    assert right.patches[0].get_width() == pytest.approx(3 / 8)


@pytest.mark.filterwarnings("ignore::e2m.lca.LatentClassWarning")
def test_latent_class_plots_draw_the_tables():
    rng = np.random.default_rng(0)
    second = np.arange(300) % 3 == 0
    items = pd.DataFrame(1 * (second[:, None] ^ (rng.random((300, 4)) < 0.15)), columns=[*"abcd"])
    items["d"] += rng.integers(2, size=300)
    age = pd.Series(second + rng.normal(size=300), name="age")
    comparison = LatentClassAnalysis.compare(items, [1, 2], age, n_test_samples=3, n_init=2)
    axes, model = plots.class_comparison(comparison).axes[0], comparison.best
    assert axes.lines[0].get_ydata().tolist() == comparison.table["bic"].tolist()
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "2\np = 0.25"]

    def drawn(axes):
        limits = [ends[:, 0] for ends in axes.collections[0].get_segments() if len(ends)]
        return np.column_stack([pd.Series(axes.lines[0].get_xdata()).dropna(), limits])

    first, last = plots.profile_intervals(model).axes
    labels = [label.get_text() for label in first.get_yticklabels()]
    assert labels == ["a: 1", "b: 1", "c: 1", "d", "0", "1", "2"]
    columns = ["estimate", "lower", "upper"]
    expected = model.profiles_.loc[1][columns].iloc[[1, 3, 5, 6, 7, 8]]
    assert np.allclose(drawn(last), expected)
    assert np.allclose(
        drawn(plots.class_coefficients(model).axes[0]), model.coefficients_[columns][1:]
    )
    assert "2 first of 7 rows" in plots.profile_intervals(model, max_rows=2).get_suptitle()
    with pytest.raises(ValueError, match="several classes"):
        plots.class_coefficients(comparison.models[1])
