"""`e2m show`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from e2m.cli.classes_facts import class_facts, note_likelihood, takes_likelihood
from e2m.cli.findings import findings
from e2m.cli.inputs import model_of, table_of, weighted_if_possible
from e2m.tables import batches
from e2m.tables.preparation import Preparation
from e2m.tables.writer import open_output
from e2m.utils.notices import counted, printable

Sections = dict[str, list[tuple[str, str]]]
_MOST_LINES, _NAME_WIDTH = 100, 40
_COMPARED_CELLS = 2**21


def run(arguments: Namespace) -> None:
    model, preparation = model_of(arguments)
    data = None if arguments.table is None else _data(arguments, model, preparation)
    sections = summary(model, preparation, data)
    if arguments.output is not None:
        from e2m.cli.page import page

        text = page(Path(arguments.model).name, sections, model, data)
        with open_output(arguments.output) as file:
            file.write(text.encode())
    if arguments.output != "-":
        with open_output("-") as file:
            file.write("\n".join(map(_as_text, sections.items())).encode())


def _data(arguments: Namespace, model: Any, preparation: Preparation) -> Any:
    """Return a sample of the table, and note the likelihood of all of it."""
    with table_of(arguments, preparation.hints) as table:
        preparation = weighted_if_possible(preparation, table)
        if takes_likelihood(model):
            note_likelihood(model, *batches.whole(table, preparation))
        return batches.subsample(table, preparation, _COMPARED_CELLS // len(preparation.columns))


def _as_text(section: tuple[str, list[tuple[str, str]]]) -> str:
    title, lines = section[0], [(printable(name, _NAME_WIDTH), text) for name, text in section[1]]
    width = max(len(name) for name, _ in lines)
    return title + "\n" + "".join(f"  {name:{width}}  {text}\n" for name, text in lines)


def summary(model: Any, preparation: Preparation, data: Any = None) -> Sections:
    """Return titled lists of names and descriptions, free of control characters."""
    facts = [("Estimator", type(model).__name__), ("Parameters", f"{model.n_parameters_:,}")]
    if preparation.rows is not None:
        facts.append(("Rows", f"{preparation.rows:,}"))
    settings = model.get_params(deep=False)
    facts += [
        (x.title(), str(settings[x])) for x in ("alpha", "smoothing") if settings.get(x) is not None
    ]
    if getattr(model, "n_batches_", 0):
        facts.append(("Streamed", f"in {counted(model.n_batches_, 'step')}"))
    elif hasattr(model, "objective_"):
        ending = "converged" if model.converged_ else "not converged"
        objective = f"{model.objective_[-1]:.4f} after {model.n_iter_:,} iterations, {ending}"
        facts.append(("Objective", objective))
    if preparation.missing:
        facts.append(("Missing", ", ".join(["blank", *preparation.missing])))
    labels, weights = zip(*((x.label, w) for w, x in model._fitted().parts()), strict=True)
    kinds = pd.Series(weights).groupby(list(labels), sort=False).agg(["sum", "size"])
    sections = findings(model, preparation, data) | {
        "Set aside": list(preparation.set_aside.items()),
        "Model": facts,
        "Latent classes": class_facts(model),
        "Components": [
            (label if count == 1 else f"{count} × {label}", f"{weight:.1%}")
            for label, weight, count in kinds.sort_values("sum", ascending=False).itertuples()
        ],
    }
    return {title: _shortened(lines) for title, lines in sections.items() if lines}


def _shortened(lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
    rest = [("…", f"and {len(lines) - _MOST_LINES:,} more")] if len(lines) > _MOST_LINES else []
    return [(printable(name), printable(text)) for name, text in lines[:_MOST_LINES]] + rest
