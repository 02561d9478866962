"""Copy the committed report's result into the README: `python -m experiments.report.readme`."""

import re
from collections.abc import Sequence

import pandas as pd

from experiments.compare.comparison import AUTO, MAIN, Comparison
from experiments.compare.leaderboard import standings
from experiments.compare.published import against_published
from experiments.compare.selection import read_scores
from experiments.datasets import PAPER_NAMES, TWENTY_NAMES
from experiments.paths import REFERENCE, ROOT
from experiments.report import markdown
from experiments.report.content import Table
from experiments.runner import files

README = ROOT / "README.md"
_NOT_RUN = "not yet run"
_SHOWN = {
    AUTO: AUTO,
    "MADE": "MADE, a neural network",
    "HCLT": "Hidden Chow–Liu tree",
    "MixtureOfTrees": "Mixture of trees",
    "ChowLiu": "One Chow–Liu tree",
    MAIN: "The paper's model",
    "GradientBoosting": "Gradient boosting",
    "RandomForest": "Random forest",
}


def refreshed() -> str:
    """Return the README with each part renewed between `<!-- name -->` and `<!-- /name -->`."""
    text = README.read_text(encoding="utf-8")
    findings = (REFERENCE / "findings.md").read_text(encoding="utf-8")
    for name, part in {"findings": findings, "comparison": _comparison()}.items():
        before, _, after = re.split(f"<!-- /?{name} -->", text)
        text = f"{before}<!-- {name} -->\n{part.strip()}\n<!-- /{name} -->{after}"
    return text


def _comparison() -> str:
    """Return the means on the splits that all share. A method that lacks a dataset has none."""
    paper, twenty = read_scores(REFERENCE), read_scores(REFERENCE, "twenty.csv")
    nll, accuracy = (_whole(paper, metric, PAPER_NAMES) for metric in ("nll", "accuracy"))
    twenty_nll = _whole(twenty, "nll", TWENTY_NAMES)
    on_twenty = twenty_nll.common.mean()
    seconds = standings(paper, "accuracy", PAPER_NAMES).set_index("method")["cpu_seconds"]
    means, rows = nll.common.mean(), []
    for name in accuracy.methods:
        cells = ["–"] * 3
        if name in means:
            wins = "–" if name == MAIN else f"{(nll.gains(name, MAIN) > 0).sum()}"
            other = f"{on_twenty[name]:.2f}" if name in on_twenty else _NOT_RUN
            cells = [f"{means[name]:.2f}", wins, other]
        own = [f"{accuracy.mean(name).mean:.1%}", f"{seconds[name]:,.0f}"]
        rows.append([_SHOWN[name], *cells[:2], *own, cells[2]])
    header = ["Method", "NLL", "Lower than the paper's model on", "Accuracy", "CPU seconds"]
    waiting = [label for name, label in _SHOWN.items() if name not in accuracy.methods]
    notes = [f"Not yet run on all of these datasets: {'; '.join(waiting)}."] if waiting else []
    notes += [
        f"Another of these methods has a lower NLL than {AUTO} on {_beaten(nll)} of the paper's "
        f"datasets, and on {_beaten(twenty_nll)} of the Twenty Datasets.",
        *against_published(twenty),
    ]
    caption = f"Means over the paper's {nll.basis}. The last column is over the Twenty Datasets."
    return markdown.table(Table("", caption, [*header, "NLL, Twenty"], rows, notes))


def _beaten(comparison: Comparison) -> int:
    """Count the datasets on which some method is better than AutoE2M."""
    gains = pd.DataFrame({name: comparison.gains(name, AUTO) for name in comparison.common})
    return int((gains > 0).any(axis=1).sum())


def _whole(scores: pd.DataFrame, metric: str, names: Sequence[str]) -> Comparison:
    """Compare the methods that have been run on every one of `names`."""
    scores = scores[scores["dataset"].isin(names)]
    done = scores[scores["status"] != "missing"].groupby("method")["dataset"].nunique()
    return Comparison(scores, [x for x in _SHOWN if done.get(x) == len(names)], metric, names)


if __name__ == "__main__":
    files.write_text(README, refreshed())
