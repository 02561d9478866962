"""The paper's claims about optimisation, measured on the image."""

from functools import partial

import numpy as np
import pandas as pd

from experiments.harness.weight_rules import under
from experiments.report.content import Block, Heading, Picture
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, judge
from experiments.runner.store import Result
from experiments.studies.paper.density.rules import RISE, rises
from experiments.studies.paper.sipi import tasks as sipi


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
    return Finding(text, max([rise, *on_tables]) <= RISE)


def _converges(evidence: Evidence, reading: Reading) -> Finding:
    last = _main(evidence, under(reading.rule, "e2m")).table.groupby("start").last()
    step = (last["decrease"] / last["objective"]).abs().max()
    apart = (last["objective"] / last["objective"].mean() - 1).abs().max()
    text = (
        f"The last iteration changes the objective by at most {step:.4%}, and the {len(last)} "
        f"starts end within {apart:.1%} of their mean."
    )
    return Finding(text, step < 1e-3 and apart < 0.1)


def _runs(result: Result, stage: str = "final") -> pd.DataFrame:
    """Return the runs of one stage that did not diverge."""
    runs = pd.DataFrame(result.facts["runs"])
    return runs[(runs["stage"] == stage) & ~runs["diverged"]]


def _optimizers(evidence: Evidence) -> list[str]:
    return evidence.settings_of("sipi")["exp"]["optimizers"]


def _ratios(evidence: Evidence, study: str, rule: str) -> dict[float, tuple[float, str]]:
    """Return, by α, E²M's mean final objective over the best tuned optimiser's, and its name."""
    rivals = {name: _results(evidence, study, name) for name in _optimizers(evidence)}
    found = {}
    for alpha, ours in _results(evidence, study, under(rule, "e2m")).items():
        reached = pd.Series(
            {name: _runs(x[alpha])["objective"].mean() for name, x in rivals.items()}
        )
        if reached.isna().all():
            raise NotRunError("an optimiser that did not diverge")
        best = sipi.OPTIMIZER_NAMES[reached.idxmin()]
        found[alpha] = _runs(ours)["objective"].mean() / reached.min(), best
    return found


def _swept(evidence: Evidence, rule: str) -> tuple[str, list[float]]:
    ratios = {alpha: ratio for alpha, (ratio, _) in _ratios(evidence, "sweep", rule).items()}
    listed = ", ".join(f"{ratio:.2f} at α = {alpha:g}" for alpha, ratio in ratios.items())
    return f"In the sweep over α, the ratio is {listed}.", list(ratios.values())


def _comparable(evidence: Evidence, reading: Reading) -> Finding:
    ((alpha, (ratio, best)),) = _ratios(evidence, "main", reading.rule).items()
    text = f"At α = {alpha:g}, E²M ends at {ratio:.2f} times the objective of {best}, the best."
    return Finding(f"{text} {_swept(evidence, reading.rule)[0]}", ratio <= 1.25)


def _better(evidence: Evidence, reading: Reading) -> Finding:
    text, ratios = _swept(evidence, reading.rule)
    return Finding(text, float(np.median(ratios)) < 1)


def _rivals_vary(evidence: Evidence, reading: Reading) -> Finding:
    ours = _runs(_main(evidence, under(reading.rule, "e2m")))["objective"].std()
    texts, more = [], []
    for name in _optimizers(evidence):
        spread = _runs(_main(evidence, name), "tuning").groupby("learning_rate")["objective"].std()
        untuned = spread.drop(
            _main(evidence, name).facts["learning_rate"], errors="ignore"
        ).median()
        tuned = _runs(_main(evidence, name))["objective"].std()
        texts.append(f"{sipi.OPTIMIZER_NAMES[name]} {untuned:.1e} ({tuned:.1e} tuned)")
        more.append(untuned > ours)
    return Finding(f"E²M {ours:.1e}; {', '.join(texts)}.", sum(more) > len(more) / 2)


def _rivals_oscillate(evidence: Evidence, reading: Reading) -> Finding:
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
    return Finding(text, count > len(unstable) / 2)


def _slower(evidence: Evidence, reading: Reading) -> Finding:
    texts, slower = [], []
    for study, label in (("sweep", "Without Tucker"), ("tucker", "With Tucker")):
        results = _results(evidence, study, under(reading.rule, "e2m"))
        left = {}
        for alpha in (min(results), max(results)):
            table = results[alpha].table
            early = table[table["iteration"] <= 100].groupby("start")["objective"]
            left[alpha] = np.mean(early.last() / early.first())
        texts.append(f"{label}: " + " and ".join(f"{v:.1%} at α = {a:g}" for a, v in left.items()))
        slower.append(left[min(left)] > left[max(left)])
    return Finding(". ".join(texts) + ".", all(slower))


CLAIMS = [
    Claim(
        "No step of E²M makes its fit worse.",
        "Figure 5a–c and the convergence theorem",
        f"No iteration, on the image or on a table, raises the objective by more than {RISE:g}.",
        _monotone,
    ),
    Claim(
        "E²M reaches a similar fit from every random start.",
        "Figure 5a–c",
        "Every start's last change is under 0.1% of its objective, and all end within 10% of their "
        "mean.",
        _converges,
    ),
    Claim(
        "At α = 0.7, E²M fits an image about as well as tuned gradient descent.",
        "Figure 5a",
        "E²M's mean final objective is at most 1.25 times that of the best optimiser, at the α of "
        "the paper's figure.",
        _comparable,
    ),
    Claim(
        "E²M fits an image better than tuned gradient descent.",
        "Figure 10",
        "The ratio of E²M's mean final objective to the best optimiser's has a median below 1, "
        "over the sweep of α.",
        _better,
    ),
    Claim(
        "Gradient descent oscillates or fails at a poor learning rate.",
        "Figure 10",
        "Most of the optimisers diverge, or rise by over 1e-4 in a step, at some rate.",
        _rivals_oscillate,
        (),
    ),
    Claim(
        "At a poor learning rate, gradient descent varies more from start to start than E²M.",
        "Figure 10",
        "For most of the optimisers, the standard deviation of the final objective over starts "
        "exceeds E²M's. We take its median over the rates that were not chosen.",
        _rivals_vary,
    ),
    Claim(
        "E²M is slower at a small α.",
        "Figures 11 and 12",
        "For both mixtures, more of the starting objective is left after up to 100 iterations at "
        "the smallest α than at the largest.",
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
