"""Copy the committed report's findings into the README: `python -m experiments.report.readme`."""

from experiments import store
from experiments.paths import REFERENCE, ROOT

README = ROOT / "README.md"
_START, _END = (
    "<!-- findings: python -m experiments.report.readme -->\n",
    "<!-- end of findings -->",
)


def refreshed() -> str:
    """Return the README with the findings of the committed report between its two marks."""
    before, rest = README.read_text(encoding="utf-8").split(_START)
    findings = (REFERENCE / "findings.md").read_text(encoding="utf-8")
    return f"{before}{_START}{findings}\n{rest[rest.index(_END) :]}"


if __name__ == "__main__":
    store.write_text(README, refreshed())
