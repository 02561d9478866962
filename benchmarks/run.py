"""Run the benchmarks, or the named ones, and write their tables into the pages in docs/."""

import os

# Before NumPy and torch are loaded, and inherited by every process started here.
os.environ.update({f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")})
os.environ["PYTHONWARNINGS"] = "ignore"  # fits are cut short on purpose

import argparse
import re
import warnings
from importlib import import_module
from pathlib import Path

import pandas as pd

from e2m.io.atomic import atomic_path
from experiments.runner.provenance import provenance

DOCS = Path(__file__).parents[1] / "docs"
BENCHMARKS = [
    "startup",
    "queries",
    "auto",
    "cores",
    "ablation",
    "rules",
    "outliers",
    "wide",
    "tables",
    "precision",
    "ranks",
    "image",
    "growth",
    "classes",
    "reading",
    "streaming",
    "cluster",
    "backends",
]


def markdown(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        return (
            f"{value:,.0f}"
            if isinstance(value, float) and value >= 1000
            else (f"{value:.3g}" if isinstance(value, float) else str(value))
        )

    lines = [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)


def _block(name: str) -> re.Pattern[str]:
    return re.compile(f"(<!-- {name} -->\n)(?P<text>.*?)(?P<end><!-- /{name} -->)", re.DOTALL)


def published(name: str) -> pd.DataFrame:
    """Return the table that stands under this name now, as text."""
    pages = "".join(path.read_text(encoding="utf-8") for path in sorted(DOCS.glob("*.md")))
    text = next(_block(name).finditer(pages))["text"]
    header, _, *rows = (line[2:-2].split(" | ") for line in text.splitlines())
    return pd.DataFrame(rows, columns=header)


def publish(name: str, text: str) -> None:
    """Replace what stands between the two comments of this name, on the page that has them."""
    print(text, end="\n\n", flush=True)
    for path in sorted(DOCS.glob("*.md")):
        page, found = _block(name).subn(
            lambda m: f"{m[1]}{text}\n{m['end']}", path.read_text(encoding="utf-8")
        )
        if found:
            with atomic_path(path) as scratch:
                scratch.write_text(page, encoding="utf-8")
            return
    print(f"No page shows the table {name!r}, so it was only printed.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    warnings.simplefilter("ignore")
    for name in names:
        for title, table in import_module(f"benchmarks.{name}").measure().items():
            publish(title, markdown(table))
    if names == BENCHMARKS:
        facts = provenance()
        facts["packages"].pop("e2m-tensor", None)  # what is measured is this checkout
        packages = ", ".join(f"{name} {version}" for name, version in facts["packages"].items())
        machine = f"{facts['machine']}, {os.cpu_count()} cores"
        publish("machine", f"Measured on {machine}, with Python {facts['python']}, {packages}.")


if __name__ == "__main__":
    main()
