"""Copy the committed report's result into the README: `python -m experiments.report.readme`."""

import re

import pandas as pd

from experiments.compare.comparison import AUTO, MAIN
from experiments.harness.weight_rules import WIDE
from experiments.paths import REFERENCE, ROOT
from experiments.report import markdown
from experiments.report.content import Table
from experiments.runner import files

README = ROOT / "README.md"
_SHOWN = {
    AUTO: AUTO,
    "GradientBoosting": "Gradient boosting",
    "RandomForest": "Random forest",
    MAIN + WIDE: "The paper's model, wide ladder",
    MAIN: "The paper's model",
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
    board = pd.read_csv(REFERENCE / "tables/leaderboard.csv").query("ranked")
    accuracy, nll = (board[board["metric"] == x].set_index("method") for x in ("accuracy", "nll"))
    rows = [
        [
            label,
            f"{accuracy['mean'][method]:.1%}",
            f"{nll['mean'][method]:.2f}" if method in nll.index else "–",
            f"{accuracy['cpu_seconds'][method]:,.0f}",
        ]
        for method, label in _SHOWN.items()
        if method in accuracy.index
    ]
    header = ["Method", f"Mean accuracy on {accuracy['datasets'].min()} datasets", "Mean loss"]
    return markdown.table(Table("", "", [*header, "CPU seconds, tuning included"], rows))


if __name__ == "__main__":
    files.write_text(README, refreshed())
