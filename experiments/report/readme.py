"""Copy the committed report's result into the README: `python -m experiments.report.readme`."""

import re
from collections.abc import Sequence

import pandas as pd

from experiments.compare.comparison import AUTO, MAIN, Comparison
from experiments.compare.leaderboard import standings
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
    times = standings(paper, "accuracy", PAPER_NAMES).set_index("method")["cpu_seconds"]
    columns = {
        f"NLL, {len(PAPER_NAMES)} datasets": _means(paper, "nll", PAPER_NAMES, "{:.2f}"),
        "Accuracy": _means(paper, "accuracy", PAPER_NAMES, "{:.1%}"),
        "CPU seconds": {
            name: text if text == _NOT_RUN else f"{times[name]:,.1f}"
            for name, text in _means(paper, "accuracy", PAPER_NAMES, "").items()
        },
        "NLL, Twenty Datasets": _means(twenty, "nll", TWENTY_NAMES, "{:.2f}"),
    }
    rows = [[x, *(each.get(name, "–") for each in columns.values())] for name, x in _SHOWN.items()]
    return markdown.table(Table("", "", ["Method", *columns], rows))


def _means(scores: pd.DataFrame, metric: str, names: Sequence[str], form: str) -> dict[str, str]:
    scores = scores[scores["method"].isin(_SHOWN) & scores["dataset"].isin(names)]
    done = scores[scores["status"] != "missing"].groupby("method")["dataset"].nunique()
    whole = [name for name in _SHOWN if done.get(name) == len(names)]
    means = Comparison(scores, whole, metric, names).common.mean()
    waiting = dict.fromkeys(set(scores["method"]) - set(whole), _NOT_RUN)
    return waiting | {name: form.format(mean) for name, mean in means.items()}


if __name__ == "__main__":
    files.write_text(README, refreshed())
