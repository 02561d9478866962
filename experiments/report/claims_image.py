"""The paper's claims about optimisation, measured on the image."""

import numpy as np
import pandas as pd

from experiments import sipi
from experiments.report.evidence import Evidence
from experiments.report.rules import RISE, rises
from experiments.report.verdicts import EITHER, Claim, Finding, NotRunError
from experiments.store import Result
from experiments.weight_rules import under


def _results(evidence: Evidence, study: str, optimizer: str) -> dict[float, Result]:
    """Return the results of `optimizer` in `study` by α, if they are all stored."""
    found = {
        key[1]: result for key, result in evidence.image.items() if key[::2] == (study, optimizer)
    }
    stored = {alpha: result for alpha, result in found.items() if result}
    if len(stored) < len(found):
        raise NotRunError(f"{sipi.OPTIMIZER_NAMES[optimizer]} on the image")
    return stored


def _unsearched(evidence: Evidence) -> str:
    """Name the optimisers whose rates were tried on fewer starts than planned."""
    settings = evidence.settings_of("sipi")
    planned = sipi.studies(settings)
    names = [
        sipi.OPTIMIZER_NAMES[key[2]]
        for key, task in sipi.best_stored(settings).items()
        if task != planned[key]
    ]
    return f"the rates of {', '.join(names)} on more than one start" if names else ""


def _main(evidence: Evidence, optimizer: str) -> Result:
    (result,) = _results(evidence, "main", optimizer).values()
    return result


def _monotone(evidence: Evidence, rule: str) -> Finding:
    runs = [
        run
        for study in ("main", "sweep", "tucker")
        for result in _results(evidence, study, under(rule, "e2m")).values()
        for run in result.facts["runs"]
    ]
    rise, steps = max(run["largest_rise"] for run in runs), sum(run["iterations"] for run in runs)
    text = (
        f"On the image, the largest rise in {steps:,} iterations of {len(runs)} runs is {rise:.2g}."
    )
    on_tables = rises(evidence, rule)["largest_rise"]
    if len(on_tables):
        rose = (on_tables > RISE).mean()
        text += f" On the tables, it rises in {rose:.0%} of {len(on_tables):,} fits."
    return Finding(text, max([rise, *on_tables]) <= RISE)


def _converges(evidence: Evidence, rule: str) -> Finding:
    last = _main(evidence, under(rule, "e2m")).table.groupby("start").last()
    step = (last["decrease"] / last["objective"]).abs().max()
    apart = (last["objective"] / last["objective"].mean() - 1).abs().max()
    text = (
        f"The last iteration changes the objective by at most {step:.4%}, and the {len(last)} "
        f"starts end within {apart:.1%} of their mean."
    )
    return Finding(text, step < 1e-3 and apart < 0.1)


def _runs(evidence: Evidence, optimizer: str, stage: str) -> pd.DataFrame:
    """Return the runs of a stage of the main study that did not diverge."""
    runs = pd.DataFrame(_main(evidence, optimizer).facts["runs"])
    return runs[(runs["stage"] == stage) & ~runs["diverged"]]


def _optimizers(evidence: Evidence) -> list[str]:
    return evidence.settings_of("sipi")["exp"]["optimizers"]


def against_best(evidence: Evidence, rule: str) -> tuple[str, float]:
    """Return the ratio of E²M's mean final objective to that of the best tuned optimiser."""
    ours = _runs(evidence, under(rule, "e2m"), "final")[["objective", "seconds"]].mean()
    finals = {name: _runs(evidence, name, "final") for name in _optimizers(evidence)}
    reached = {name: runs["objective"].mean() for name, runs in finals.items() if len(runs)}
    if not reached:
        raise NotRunError("an optimiser that did not diverge")
    best = min(reached, key=reached.__getitem__)
    ratio = ours["objective"] / reached[best]
    text = (
        f"E²M ends at {ours['objective']:.3g} after {ours['seconds']:.2g} s. The best optimiser, "
        f"{sipi.OPTIMIZER_NAMES[best]}, ends at {reached[best]:.3g} after as many steps and "
        f"{finals[best]['seconds'].mean():.2g} s. The ratio is {ratio:.2f}."
    )
    return text, ratio


def _comparable(evidence: Evidence, rule: str) -> Finding:
    text, ratio = against_best(evidence, rule)
    return Finding(text, ratio <= 1.25, _unsearched(evidence))


def _better(evidence: Evidence, rule: str) -> Finding:
    _, ratio = against_best(evidence, rule)
    return Finding(f"The ratio above is {ratio:.2f}.", ratio < 1, _unsearched(evidence))


def _rivals_vary(evidence: Evidence, rule: str) -> Finding:
    if missing := _unsearched(evidence):
        raise NotRunError(missing)
    ours = _runs(evidence, under(rule, "e2m"), "final")["objective"].std()
    texts, more = [], []
    for name in _optimizers(evidence):
        spread = _runs(evidence, name, "tuning").groupby("learning_rate")["objective"].std()
        untuned = spread.drop(
            _main(evidence, name).facts["learning_rate"], errors="ignore"
        ).median()
        tuned = _runs(evidence, name, "final")["objective"].std()
        texts.append(f"{sipi.OPTIMIZER_NAMES[name]} {untuned:.1e} ({tuned:.1e} tuned)")
        more.append(untuned > ours)
    return Finding(f"E²M {ours:.1e}; {', '.join(texts)}.", sum(more) > len(more) / 2)


def _rivals_oscillate(evidence: Evidence, rule: str) -> Finding:
    unstable = [
        [
            run["diverged"] or run["largest_rise"] > 1e-4
            for run in _main(evidence, name).facts["runs"]
            if run["stage"] == "tuning"
        ]
        for name in _optimizers(evidence)
    ]
    count = sum(map(any, unstable))
    text = (
        f"{count} of {len(unstable)} optimisers do, in {sum(map(sum, unstable))} of "
        f"{sum(map(len, unstable))} runs over all rates."
    )
    return Finding(text, count > len(unstable) / 2, _unsearched(evidence))


def _slower(evidence: Evidence, rule: str) -> Finding:
    texts, slower = [], []
    for study, label in (("sweep", "Without Tucker"), ("tucker", "With Tucker")):
        results = _results(evidence, study, under(rule, "e2m"))
        left = {}
        for alpha in (min(results), max(results)):
            table = results[alpha].table
            early = table[table["iteration"] <= 100].groupby("start")["objective"]
            left[alpha] = np.mean(early.last() / early.first())
        texts.append(f"{label}: " + " and ".join(f"{v:.1%} at α = {a:g}" for a, v in left.items()))
        slower.append(left[min(left)] > left[max(left)])
    return Finding(". ".join(texts) + ".", all(slower))


MONOTONE = Claim(
    "E²M never raises its objective.",
    f"No iteration, on the image or on a table, raises it by more than {RISE:g}.",
    _monotone,
)
CLAIMS = [
    MONOTONE,
    Claim(
        "E²M converges reliably, with no learning rate.",
        "Every start's last change is under 0.1% of its objective, and all end within 10% of their "
        "mean.",
        _converges,
    ),
    Claim(
        "It reaches an objective comparable to that of tuned gradient optimisers.",
        "The ratio of mean final objectives, E²M to the best optimiser, is at most 1.25.",
        _comparable,
    ),
    Claim(
        "It converges better than carefully tuned optimisers (appendix).",
        "That ratio is below 1.",
        _better,
    ),
    Claim(
        "Gradient optimisers oscillate or diverge at poor learning rates.",
        "Most of them diverge, or rise by over 1e-4 in a step, at some rate.",
        _rivals_oscillate,
        (EITHER,),
    ),
    Claim(
        "At poor learning rates, gradient optimisers vary more across starts.",
        "For most of them, the standard deviation of the final objective over starts exceeds "
        "E²M's. We take its median over the rates that were not chosen.",
        _rivals_vary,
    ),
    Claim(
        "Convergence is slower at a small α.",
        "For both mixtures, more of the starting objective is left after up to 100 iterations at "
        "the smallest α than at the largest.",
        _slower,
    ),
]
