"""The paper's claims about optimisation, measured on the image."""

from functools import partial

import numpy as np
import pandas as pd

from experiments.harness.weight_rules import under
from experiments.report import rule
from experiments.report.content import Block, Heading, Picture
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, judge
from experiments.runner.store import Result
from experiments.studies.paper.density.rules import RISE, rises
from experiments.studies.paper.sipi import tasks as sipi

_SINGLE_RISE = 1e-4  # The optimisers work in single precision, whose rounding stays far below this.


def _results(evidence: Evidence, study: str, optimizer: str) -> dict[float, Result]:
    """Return the results of `optimizer` in `study` by α, if they are all stored."""
    found = {
        alpha: evidence.once(task.name, partial(evidence.load, task))
        for (name, alpha, each), task in sipi.studies(evidence.settings_of("sipi")).items()
        if (name, each) == (study, optimizer)
    }
    stored = {alpha: result for alpha, result in found.items() if result}
    if len(stored) < len(found):
        raise NotRunError(f"{sipi.OPTIMIZER_NAMES[optimizer]} on the image")
    return stored


def _main(evidence: Evidence, optimizer: str) -> Result:
    (result,) = _results(evidence, "main", optimizer).values()
    return result


def _monotone(evidence: Evidence, reading: Reading) -> Finding:
    optimizer = under(reading.rule, "e2m")
    # At its α, the main study takes the sweep's place, as both have the same starts.
    plain = _results(evidence, "sweep", optimizer) | _results(evidence, "main", optimizer)
    results = [*plain.values(), *_results(evidence, "tucker", optimizer).values()]
    runs = [run for result in results for run in result.facts["runs"]]
    rise, steps = max(run["largest_rise"] for run in runs), sum(run["iterations"] for run in runs)
    text = (
        f"On the image, the largest rise in {steps:,} iterations of {len(runs)} runs is {rise:.2g}."
    )
    on_tables = rises(evidence, reading.rule)["largest_rise"]
    if len(on_tables):
        rose = (on_tables > RISE).mean()
        text += f" On the tables, it rises in {rose:.0%} of {len(on_tables):,} fits."
    return Finding(text, bool(max([rise, *on_tables]) <= RISE))


def _runs(result: Result, stage: str = "final") -> pd.DataFrame:
    """Return the runs of one stage that did not diverge."""
    runs = pd.DataFrame(result.facts["runs"])
    return runs[(runs["stage"] == stage) & ~runs["diverged"]]


def finals(result: Result) -> pd.Series:
    """Return the objective at which each start ends."""
    return _runs(result).set_index("start")["objective"]


def _optimizers(evidence: Evidence) -> list[str]:
    return evidence.settings_of("sipi")["exp"]["optimizers"]


def _duels(
    evidence: Evidence, study: str, reading: Reading
) -> dict[float, tuple[pd.Series, pd.DataFrame]]:
    """Return, by α, the final objectives of E²M's starts, and those of the tuned optimisers."""
    others = {name: _results(evidence, study, name) for name in _optimizers(evidence)}
    found = {}
    for alpha, ours in _results(evidence, study, under(reading.rule, "e2m")).items():
        tuned = {sipi.OPTIMIZER_NAMES[name]: finals(x[alpha]) for name, x in others.items()}
        reached = pd.DataFrame(tuned).dropna(axis=1)
        if reached.empty:
            raise NotRunError("an optimiser that did not diverge")
        found[alpha] = finals(ours), reached
    return found


def lower_by(ours: pd.Series, theirs: pd.Series) -> pd.Series:
    """Return by how much each start's objective is lower, in per cent of the mean of `theirs`."""
    return 100 * (theirs - ours) / theirs.mean()


def _converges(evidence: Evidence, reading: Reading) -> Finding:
    ((ours, tuned),) = _duels(evidence, "main", reading).values()
    starts = 100 * (ours / ours.mean() - 1).abs()
    methods = 100 * (tuned.div(tuned.median(axis=1), axis=0) - 1).abs().median(axis=1)
    text = (
        f"A start ends {starts.mean():.1f}% from E²M's mean, and a tuned optimiser "
        f"{methods.mean():.1f}% from their median: {rule.interval(methods - starts, 1)} points."
    )
    return Finding(text, rule.favours(methods - starts))


def _comparable(evidence: Evidence, reading: Reading) -> Finding:
    ((ours, tuned),) = _duels(evidence, "main", reading).values()
    gains = {name: lower_by(ours, tuned[name]) for name in tuned}
    listed = ", ".join(f"{name} {rule.interval(x, 0)}" for name, x in gains.items())
    return Finding(f"E²M's gain in per cent, over {listed}.", rule.some(list(gains.values())))


def _better(evidence: Evidence, reading: Reading) -> Finding:
    gains = {
        alpha: lower_by(ours, tuned[tuned.mean().idxmin()])
        for alpha, (ours, tuned) in _duels(evidence, "sweep", reading).items()
    }
    listed = ", ".join(f"{rule.interval(x, 0)} at α = {alpha:g}" for alpha, x in gains.items())
    text = f"E²M's gain over the best optimiser, in per cent: {listed}."
    return Finding(text, rule.every(map(rule.favours, gains.values())))


def _optimizers_vary(evidence: Evidence, reading: Reading) -> Finding:
    ours = finals(_main(evidence, under(reading.rule, "e2m"))).std()
    sides: dict[str, list[float]] = {"small": [], "large": []}
    for name in _optimizers(evidence):
        result = _main(evidence, name)
        by_rate = _runs(result, "tuning").groupby("learning_rate")["objective"]
        # Starts that end at the same single-precision number have no logarithm of their spread.
        spread = by_rate.std().clip(lower=by_rate.mean() * np.finfo("f4").eps).dropna()
        tuned = result.facts["learning_rate"] or np.nan
        for side, is_poor in {"small": spread.index < tuned, "large": spread.index > tuned}.items():
            if is_poor.any():
                sides[side].append(np.log10(spread[is_poor] / ours).mean())
    measured = {side: gains for side, gains in sides.items() if gains}
    listed = "".join(
        f" At too {side} a rate: {rule.interval(x, 1)}." for side, x in measured.items()
    )
    text = f"E²M's is {ours:.1e}. The optimisers' is larger by these powers of ten.{listed}"
    return Finding(text, rule.some(list(sides.values())))


def _optimizers_oscillate(evidence: Evidence, reading: Reading) -> Finding:
    unstable = [
        [
            run["diverged"] or run["largest_rise"] > _SINGLE_RISE
            for run in _main(evidence, name).facts["runs"]
            if run["stage"] == "tuning"
        ]
        for name in _optimizers(evidence)
    ]
    text = (
        f"{sum(map(any, unstable))} of {len(unstable)} optimisers do, in "
        f"{sum(map(sum, unstable))} of {sum(map(len, unstable))} runs over all rates."
    )
    return Finding(text, rule.most([any(runs) for runs in unstable]))


def _slower(evidence: Evidence, reading: Reading) -> Finding:
    texts, outcomes = [], []
    for study, label in (("sweep", "Without Tucker"), ("tucker", "With Tucker")):
        results = _results(evidence, study, under(reading.rule, "e2m"))
        left = {}
        for alpha in (min(results), max(results)):
            table = results[alpha].table
            early = table[table["iteration"] <= 100].groupby("start")["objective"]
            left[alpha] = 100 * early.last() / early.first()
        more = left[min(left)] - left[max(left)]
        both = " and ".join(f"{x.mean():.1f}% at α = {alpha:g}" for alpha, x in left.items())
        texts.append(f"{label}: {both}, a difference of {rule.interval(more, 1)} points.")
        outcomes.append(rule.favours(more))
    return Finding(" ".join(texts), rule.every(outcomes))


CLAIMS = [
    Claim(
        "No step of E²M makes its fit worse.",
        "Figure 5a–c and the convergence theorem",
        f"No iteration, on the image or on a table, raises the objective by more than {RISE:g}, "
        "which allows for rounding.",
        _monotone,
    ),
    Claim(
        "E²M reaches a similar fit from every random start.",
        "Figure 5a–c",
        "Its start matters less than the choice among tuned optimisers: its final objective lies "
        "nearer to its own mean than theirs typically do to their median. Paired over starts.",
        _converges,
    ),
    Claim(
        "E²M's fit of an image lies within the range of tuned gradient optimisers.",
        "Figure 5a",
        "At the figure's α, its final objective is lower than that of at least one of the four. "
        "Paired over starts.",
        _comparable,
    ),
    Claim(
        "E²M fits an image better than tuned gradient descent.",
        "Figure 10",
        "At every α of the sweep, its final objective is lower than the best optimiser's. Paired "
        "over starts.",
        _better,
    ),
    Claim(
        "Gradient descent oscillates or fails at a poor learning rate.",
        "Figure 10",
        f"Most of the optimisers diverge at some rate, or rise by more than {_SINGLE_RISE:g} in a "
        "step, which allows for rounding in single precision.",
        _optimizers_oscillate,
        (),
    ),
    Claim(
        "At a poor learning rate, gradient descent can vary more from start to start than E²M.",
        "Figure 10",
        "The standard deviation of the final objective over starts exceeds E²M's, either at the "
        "rates below the tuned one or at those above it. Paired over optimisers, on the mean "
        "logarithm over those rates.",
        _optimizers_vary,
    ),
    Claim(
        "E²M is slower at a small α.",
        "Figures 11 and 12",
        "For both mixtures, more of the starting objective is left after up to 100 iterations at "
        "the smallest α than at the largest. Paired over starts.",
        _slower,
    ),
]


_PICTURES = {
    "sipi_curves": "E²M against four gradient optimisers, each at its tuned learning rate.",
    "sipi_reconstruction": "The image, E²M's reconstruction of it, and the error.",
    "sipi_rates": "Each optimiser at every learning rate and α.",
    "sipi_early": "The early iterations at each α.",
    "sipi_tucker": "The early iterations with a Tucker model in the mixture.",
}


@part
def describe(evidence: Evidence) -> Part:
    blocks: list[Block] = [
        Heading("Optimisation on an image", 3),
        *(Picture(*each) for each in _PICTURES.items()),
    ]
    rulings = [judge(claim, evidence) for claim in CLAIMS]
    return Part.of("Fitting", rulings, chapters={"The paper's figures": blocks})
