"""The paper's claims about optimisation, measured on the image."""

import numpy as np
import pandas as pd

from experiments import sipi
from experiments.report.evidence import Evidence
from experiments.report.verdicts import Claim, Finding, NotRunError
from experiments.store import Result


def _results(evidence: Evidence, study: str, optimizer: str) -> dict[float, Result]:
    """Return the results of `optimizer` in `study` by α, if they are all stored."""
    stored = {task.name: result for task, result in evidence.finished("sipi")}
    names = {
        alpha: task.name
        for (kind, alpha, name), task in sipi.studies(evidence.settings_of("sipi")).items()
        if (kind, name) == (study, optimizer)
    }
    if not set(names.values()) <= set(stored):
        raise NotRunError
    return {alpha: stored[name] for alpha, name in names.items()}


def _main(evidence: Evidence, optimizer: str) -> Result:
    (result,) = _results(evidence, "main", optimizer).values()
    return result


def _monotone(evidence: Evidence) -> Finding:
    runs = [
        run
        for study in ("main", "sweep", "tucker")
        for result in _results(evidence, study, "e2m").values()
        for run in result.facts["runs"]
    ]
    rise, steps = max(run["largest_rise"] for run in runs), sum(run["iterations"] for run in runs)
    text = f"The largest rise in {steps:,} iterations of {len(runs)} runs is {rise:.2g}."
    return Finding(text, rise <= 1e-10, rise > 1e-10)


def _converges(evidence: Evidence) -> Finding:
    last = _main(evidence, "e2m").table.groupby("start").last()
    step = (last["decrease"] / last["objective"]).abs().max()
    apart = (last["objective"] / last["objective"].mean() - 1).abs().max()
    text = (
        f"The last iteration changes the objective by at most {step:.4%}, and the {len(last)} "
        f"starts end within {apart:.1%} of their mean."
    )
    settled = step < 1e-3 and apart < 0.1
    return Finding(text, settled, not settled)


def _against_best(evidence: Evidence) -> tuple[str, float]:
    """Return the ratio of E²M's mean final objective to that of the best tuned optimiser."""
    reached, seconds = {}, {}
    for name in ["e2m", *evidence.settings_of("sipi")["exp"]["optimizers"]]:
        runs = pd.DataFrame(_main(evidence, name).facts["runs"])
        final = runs[(runs["stage"] == "final") & ~runs["diverged"]]
        if len(final):
            reached[name], seconds[name] = final["objective"].mean(), final["seconds"].mean()
    ours = reached.pop("e2m")
    if not reached:
        raise NotRunError
    best = min(reached, key=reached.__getitem__)
    text = (
        f"E²M ends at {ours:.3g} after {seconds['e2m']:.2g} s. The best optimiser, "
        f"{sipi.OPTIMIZER_NAMES[best]}, ends at {reached[best]:.3g} after as many steps and "
        f"{seconds[best]:.2g} s. The ratio is {ours / reached[best]:.2f}."
    )
    return text, ours / reached[best]


def _comparable(evidence: Evidence) -> Finding:
    text, ratio = _against_best(evidence)
    return Finding(text, ratio <= 1.25, ratio > 2)


def _better(evidence: Evidence) -> Finding:
    _, ratio = _against_best(evidence)
    return Finding(f"The ratio above is {ratio:.2f}.", ratio < 1, ratio >= 1)


def _rivals_oscillate(evidence: Evidence) -> Finding:
    unstable = [
        [
            run["diverged"] or run["largest_rise"] > 1e-4
            for run in _main(evidence, name).facts["runs"]
            if run["stage"] == "tuning"
        ]
        for name in evidence.settings_of("sipi")["exp"]["optimizers"]
    ]
    count = sum(map(any, unstable))
    text = (
        f"{count} of {len(unstable)} optimisers do, in {sum(map(sum, unstable))} of "
        f"{sum(map(len, unstable))} runs over all rates."
    )
    return Finding(text, count > len(unstable) / 2, count == 0)


def _slower(evidence: Evidence) -> Finding:
    texts, slower = [], []
    for study, label in (("sweep", "Without Tucker"), ("tucker", "With Tucker")):
        results = _results(evidence, study, "e2m")
        left = {}
        for alpha in (min(results), max(results)):
            table = results[alpha].table
            early = table[table["iteration"] <= 100].groupby("start")["objective"]
            left[alpha] = np.mean(early.last() / early.first())
        texts.append(f"{label}: " + " and ".join(f"{v:.1%} at α = {a:g}" for a, v in left.items()))
        slower.append(left[min(left)] > left[max(left)])
    return Finding(". ".join(texts) + ".", all(slower), not any(slower))


CLAIMS = [
    Claim(
        "E²M never raises its objective.",
        "Replicated if no iteration on the image raises it by more than 1e-10; otherwise not.",
        _monotone,
    ),
    Claim(
        "E²M converges reliably, with no learning rate.",
        "Replicated if every start's last change is under 0.1% of its objective and all end within "
        "10% of their mean; otherwise not.",
        _converges,
    ),
    Claim(
        "It reaches an objective comparable to that of tuned gradient optimisers.",
        "The ratio of mean final objectives, E²M to the best optimiser. Replicated at 1.25 or "
        "less; not replicated above 2.",
        _comparable,
    ),
    Claim(
        "It converges better than carefully tuned optimisers (appendix).",
        "Replicated if that ratio is below 1; otherwise not.",
        _better,
    ),
    Claim(
        "Gradient optimisers oscillate or diverge at poor learning rates.",
        "Replicated if most of them diverge or rise by over 1e-4 in a step at some rate; not "
        "replicated if none does.",
        _rivals_oscillate,
    ),
    Claim(
        "Convergence is slower at a small α.",
        "The share of the starting objective left after up to 100 iterations. Replicated if it is "
        "larger at the smallest α than at the largest for both mixtures; not if for neither.",
        _slower,
    ),
]
