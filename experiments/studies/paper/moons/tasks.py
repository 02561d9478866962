"""Robustness to flipped labels and outliers, on the half-moons and on a table."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from baselines.variants import m_step_of, structures_of
from experiments.datasets import half_moons, load_counts
from experiments.harness.variants import ORIGINAL, variants
from experiments.harness.weight_rules import RULES, rule_argument, under
from experiments.runner.settings import Settings, revision
from experiments.runner.store import Result, Task
from experiments.runner.task import check_of
from experiments.seeds import derive_seed

DIVERGENCES = {
    "kl": "KL",
    "hellinger": "Hellinger",
    "reverse_kl": "Reverse KL",
    "jensen_shannon": "Jensen–Shannon",
    "jeffreys": "Jeffreys",
}
# Infinite wherever the data is 0 and the fit is not, unless a constant is added to both.
NEED_A_CONSTANT = ("reverse_kl", "jeffreys")
_FIT = f"{__name__}.fit_noisy"
_CHECK = check_of(
    _FIT,
    "E²M on the half-moons",
    data="moons",
    noise=10,
    cp_rank=2,
    tt_rank=2,
    alphas=[0.5, 1],
    starts=1,
    max_iter=10,
    epsilon=1e-5,
    pictured=[],
)


def tasks(settings: Settings) -> list[Task]:
    exp = settings["exp"]
    return [
        task
        for rule in RULES
        for study in exp["studies"]
        for task in by_noise(exp, study, rule).values()
    ]


def with_variants(settings: Settings) -> list[Task]:
    return list(
        {x.name: x for x in [*tasks(settings), *beside_variants(settings).values()]}.values()
    )


def beside_variants(settings: Settings) -> dict[tuple[str, str, int], Task]:
    """Return the tasks of E²M and of each variant, by its name, the model and the noise."""
    found = {}
    for study in settings["exp"]["studies"]:
        for noise, task in by_noise(settings["exp"], study, "derived").items():
            found[ORIGINAL, study, noise] = task
            for name, changes in variants(settings).items():
                arguments, stem = task.arguments | changes, f"moons/{name}-{study}-p{noise}"
                found[name, study, noise] = replace(
                    task, arguments=arguments, stem=stem, method=name
                )
    return found


def stored(settings: Settings, study: str, rule: str = "derived") -> dict[int, Result | None]:
    """Return the result of `study` at each level of noise; None if it has not been run."""
    found = by_noise(settings["exp"], study, rule)
    return {noise: settings.store.load(task) for noise, task in found.items()}


def by_noise(exp: Settings, study: str, rule: str) -> dict[int, Task]:
    model = exp["studies"][study]
    arguments = {key: model[key] for key in ("data", "cp_rank", "tt_rank")}
    arguments |= {key: exp[key] for key in ("alphas", "starts", "max_iter", "epsilon")}
    arguments["pictured"] = exp["pictures"]["alphas"] if study == "large" else []
    arguments |= rule_argument(rule)
    if exp["other_epsilons"]:
        arguments["other_epsilons"] = exp["other_epsilons"]
    return {
        noise: Task(
            _FIT,
            arguments | {"noise": noise},
            f"moons/{under(rule, study)}-p{noise}",
            model["data"],
            revision(exp),
            check=_CHECK,
            needs_data=model["data"] != "moons",
        )
        for noise in model["noise"]
    }


def fit_noisy(
    *,
    data: str,
    noise: int,
    cp_rank: int,
    tt_rank: int | list[int],
    alphas: list[float],
    starts: int,
    max_iter: int,
    epsilon: float,
    pictured: list[float],
    weight_rule: str = "derived",
    other_epsilons: Sequence[float] = (),
    structure: Any = None,
    m_step: Any = None,
) -> Result:
    """Return one row for each α and start. At the `pictured` α, keep the first start's tensor."""
    from e2m import CP, E2M, TT, Background

    clean, noisy, facts = _tensors(data, noise)
    pictures = {"data": _picture(noisy)} if pictured else {}
    rows = []
    for alpha in alphas:
        for start in range(starts):
            model = E2M(
                [CP(cp_rank), TT(tt_rank), Background(), *structures_of(structure)],
                m_step=m_step_of(m_step),
                alpha=alpha,
                accelerate=False,
                weight_rule=weight_rule,
                max_iter=max_iter,
                # Every α and level of noise begins from the same factors.
                random_state=derive_seed("moons", data, start),
            )
            with warnings.catch_warnings(action="ignore"):  # The cap and a small α are expected.
                fitted = model.fit_tensor(noisy).to_tensor()
            rows.append(
                {"alpha": alpha, "start": start, "iterations": model.n_iter_}
                | {"noise_mass": fitted[(clean == 0) & (noisy > 0)].sum()}
                | _errors("train", noisy, fitted, epsilon)
                | _errors("test", clean, fitted, epsilon)
            )
            for other in other_epsilons:
                rows[-1] |= _errors(f"test{other:g}", clean, fitted, other, NEED_A_CONSTANT)
            if start == 0 and alpha in pictured:
                pictures[f"{alpha:g}"] = _picture(fitted * noisy.sum())
    return Result(pd.DataFrame(rows).round(8), facts | {"pictures": pictures})


def noisy_table(
    codes: np.ndarray, levels: tuple[int, ...], noise: int, rng: np.random.Generator
) -> np.ndarray:
    """Give `noise` of the rows `codes` (n, D) another class, and add as many uniform rows.

    From equal generators, more noise contains less.
    """
    if not 0 <= noise <= len(codes):
        raise ValueError(f"noise must be between 0 and the {len(codes)} rows, not {noise}.")
    chosen = rng.permutation(len(codes))[:noise]
    shifts = rng.integers(1, levels[-1], size=len(codes))[:noise]
    flipped = codes.copy()
    flipped[chosen, -1] = (flipped[chosen, -1] + shifts) % levels[-1]
    return np.vstack([flipped, rng.integers(levels, size=codes.shape)[:noise]])


def _tensors(data: str, noise: int) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Return the clean and the noisy counts, and the facts to store about them."""
    seed = derive_seed("noise", data)
    if data == "moons":
        moons = half_moons(noise, seed)
        marks = {"flipped": moons.flipped.tolist(), "outliers": moons.outliers.tolist()}
        return moons.clean, moons.noisy, marks
    table = load_counts(data)
    rows = np.repeat(table.codes, table.counts, axis=0)
    clean, noisy = np.zeros((2, *table.levels))
    np.add.at(clean, tuple(rows.T), 1)
    np.add.at(
        noisy, tuple(noisy_table(rows, table.levels, noise, np.random.default_rng(seed)).T), 1
    )
    facts = {"fingerprint": table.fingerprint, "source": table.source}
    return clean, noisy, facts | {"warnings": list(table.warnings)}


def _errors(
    part: str,
    counts: np.ndarray,
    fitted: np.ndarray,
    epsilon: float,
    keys: Iterable[str] = DIVERGENCES,
) -> dict[str, float]:
    from e2m import divergences

    pair = counts / counts.sum() + epsilon, fitted + epsilon
    return {f"{part}_{key}": getattr(divergences, f"{key}_divergence")(*pair) for key in keys}


def _picture(counts: np.ndarray) -> list:
    """Return intensities from 0 to 255; one expected point in a cell is full brightness."""
    return (np.minimum(counts, 1) * 255).round().astype(int).tolist()
