import numpy as np
import pytest
import torch

from baselines.gradient import OPTIMIZERS, RenyiObjective, fit_softmax_mixture

MIXTURE = [("cp", 2), ("tt", (2, 3, 2)), ("tucker", 2), ("background", 1)]
TENSOR = np.random.default_rng(0).poisson(2, size=(3, 4, 2, 3))


def fit(tensor=TENSOR, structures=MIXTURE, **settings):
    defaults = {"alpha": 0.7, "optimizer": "adam", "learning_rate": 0.1, "steps": 10, "seed": 0}
    return fit_softmax_mixture(tensor, structures, **defaults | settings)


def renyi(target, model, alpha):
    target, model = target[target > 0], model[target > 0]
    if alpha == 1:
        return (target * (target / model).log()).sum()
    return (target**alpha * model ** (1 - alpha)).sum().log() / (alpha - 1)


@pytest.mark.parametrize("alpha", [0.3, 1])
def test_objective_and_its_gradient_equal_autograd(alpha):
    target = torch.tensor(TENSOR / TENSOR.sum())
    model = torch.tensor(fit().tensor, requires_grad=True)
    expected = renyi(target, model, alpha)
    value, gradient = RenyiObjective(target, alpha)(model.detach())
    assert value == pytest.approx(expected.item())
    np.testing.assert_allclose(gradient, torch.autograd.grad(expected, model)[0])


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_each_optimizer_descends_and_reports_its_last_tensor(optimizer):
    run = fit(optimizer=optimizer, learning_rate=0.03)
    assert not run.diverged and len(run.objective) == len(run.seconds) == 11
    assert run.objective[-1] < run.objective[0]
    assert run.tensor.sum() == pytest.approx(1)
    last = renyi(torch.tensor(TENSOR / TENSOR.sum()), torch.tensor(run.tensor), 0.7)
    assert run.objective[-1] == pytest.approx(last.item())


@pytest.mark.parametrize(
    ("name", "formula", "shapes"),
    [
        ("cp", "ir,jr,kr->ijk", [(4, 2), (5, 2), (3, 2)]),
        ("tt", "ia,ajb,bk->ijk", [(4, 2), (2, 5, 2), (2, 3)]),
        ("tucker", "abc,ia,jb,kc->ijk", [(2, 2, 2), (4, 2), (5, 2), (3, 2)]),
    ],
)
def test_recovers_a_tensor_of_its_own_structure(name, formula, shapes):
    rng = np.random.default_rng(1)
    tensor = np.einsum(formula, *(rng.random(shape) ** 2 for shape in shapes))
    runs = (fit(tensor, [(name, 2)], steps=400, seed=seed) for seed in range(4))
    assert any(run.objective[-1] < 1e-4 for run in runs)


def test_the_seed_alone_decides_the_run():
    np.testing.assert_array_equal(fit().objective, fit().objective)
    assert fit(seed=1).objective[0] != fit().objective[0]


def test_a_diverged_run_stops_at_its_last_finite_value():
    run = fit(structures=[("cp", 2)], alpha=1, learning_rate=1e4)
    assert run.diverged and len(run.objective) == len(run.seconds) < 11
    assert np.isfinite(run.objective).all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"optimizer": "newton"}, "unknown optimizer"),
        ({"structures": [("ring", 2)]}, "unknown structure"),
        ({"structures": [("tt", (2, 2))]}, "rank"),
        ({"alpha": 0}, "alpha"),
        ({"tensor": -TENSOR}, "non-negative"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        fit(**settings)


def test_a_step_of_sgd_equals_autograd_on_the_plain_softmax_form():
    tensor = TENSOR[..., 0]
    rng = np.random.default_rng(0)
    shapes = [(2,), (2, 3), (2, 4), (2, 2), (2,)]
    logits = [torch.tensor(np.log1p(-rng.random(shape)), requires_grad=True) for shape in shapes]

    def plain(logits):
        *cp, mixing = (values.softmax(-1) for values in logits)
        return mixing[0] * torch.einsum("r,ri,rj,rk->ijk", *cp) + mixing[1] / tensor.size

    renyi(torch.tensor(tensor / tensor.sum()), plain(logits), 0.7).backward()
    run = fit(tensor, [("cp", 2), ("background", 1)], optimizer="sgd", learning_rate=1, steps=1)
    np.testing.assert_allclose(run.tensor, plain([x.detach() - x.grad for x in logits]))


def test_a_lone_background_is_uniform():
    np.testing.assert_allclose(fit(structures=[("background", 1)]).tensor, 1 / TENSOR.size)
