"""Look inside a result: fit again the E²M model that the validation rows selected.

`model` saves it with the table's own column names and labels, for `e2m.load`. `curves` draws its
training and validation NLL against the iteration. Only scores are stored, hence the new fit.
"""

import argparse
import json
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from baselines.auto_e2m import AutoE2MMethod
from baselines.e2m_method import E2MMethod
from e2m.io.atomic import atomic_path
from experiments.compare.comparison import MAIN
from experiments.compare.selection import case_rows
from experiments.compare.stored import Stored
from experiments.datasets import DatasetError, label, load_split, seed_name
from experiments.figures import style
from experiments.harness import contract
from experiments.harness.cases import Case
from experiments.harness.fit import prepare
from experiments.harness.split import FLOOR
from experiments.runner import messages
from experiments.runner.config import METRICS
from experiments.seeds import derive_seed

_TOLERANCE = 0.01  # within which the new fit's test score is the stored one
_CURVE_POINTS = 30


@dataclass(frozen=True)
class Selected:
    case: Case
    seed: int
    metric: str
    point: dict[str, Any]
    stored_score: float

    def __str__(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in self.point.items())
        where = f"{label(self.case.dataset)}, split {self.case.split}, seed {self.seed}"
        return f"{self.case.method['name']} ({settings}) on {where}"

    def build(self, **changes: Any) -> Any:
        """Return the method, unfitted, with the start that the stored fit had."""
        dataset, split, method = self.case
        family, arguments = method["family"] or method["name"], method["fixed"] | self.point
        seed = derive_seed(seed_name(dataset), split, family, self.point, self.seed)
        return contract.builder(method["estimator"], arguments)(**arguments | changes, seed=seed)

    def verify(self, log_p: np.ndarray) -> str:
        """Return the test score of `log_p` of the split's queries, and warn if it is another."""
        rows, floor = prepare(*self.case[:2])[0], self.case.method["floor"] or FLOOR
        score = rows.metrics(log_p, floor=floor)[f"test_{self.metric}"]
        if not abs(score - self.stored_score) <= _TOLERANCE:
            print(
                f"warning: The stored fit scored {self.stored_score:.4f}, so this is another "
                "model. The code, the data or the kind of processor has changed since.",
                file=sys.stderr,
            )
        return f"Its test {self.metric} is {score:.4f}."


def find(chosen: argparse.Namespace) -> Selected:
    stored = Stored(chosen.budget, chosen.results)
    method, places = stored.method(chosen.method), stored.places([chosen.dataset])
    if len(places) > 1:
        raise ValueError(f"Name one table, such as {next(iter(places))}.")
    (place,) = places.values()
    grids = {case.split: (case, tasks) for case, tasks in place.grids(method)}
    if chosen.split not in grids:
        raise ValueError(f"{method} has the splits {list(grids)} of {chosen.dataset}.")
    case, tasks = grids[chosen.split]
    if chosen.seed not in case.seeds:
        raise ValueError(f"{method} has the seeds {case.seeds}.")
    row = case_rows(case, tasks, place.settings.store)[chosen.seed]
    if "fits" not in row:
        raise ValueError(f"Its fits are missing. Run: {stored.commands([(place, method)])[0]}")
    if not (point := row.get(f"{chosen.metric}_hyperparameters")):
        raise ValueError(f"{method} has no {chosen.metric} on {chosen.dataset}.")
    return Selected(case, chosen.seed, chosen.metric, json.loads(point), row[chosen.metric])


def save_model(selected: Selected, path: Path) -> str:
    method = selected.build()
    if not isinstance(method, E2MMethod | AutoE2MMethod):
        raise ValueError(f"{selected.case.method['name']} is not an E²M model, so it has no file.")
    table, rows = load_split(*selected.case[:2])[0], prepare(*selected.case[:2])[0]

    def labelled(codes: np.ndarray) -> pd.DataFrame:
        columns = zip(table.columns, table.labels, codes.T, strict=True)
        return pd.DataFrame({x: pd.Categorical.from_codes(at, list(y)) for x, y, at in columns})

    parts = [rows.train, *[rows.validation] * selected.case.method["uses_validation"]]
    codes, counts = map(np.concatenate, zip(*parts, strict=True))
    with warnings.catch_warnings(action="ignore"):  # as in the stored fit
        method.model.fit(labelled(codes), sample_weight=counts)
    method.model.save(path)
    return selected.verify(method.model.score_samples(labelled(rows.queries)))


def curves(selected: Selected) -> tuple[pd.DataFrame, str]:
    """Return the NLLs of the fit when it is cut short at more and more iterations."""
    whole, rows = selected.build(), prepare(*selected.case[:2])[0]
    if not isinstance(whole, E2MMethod):
        raise ValueError(
            f"{selected.case.method['name']} is not one run of E²M, so it has no curve. Choose one "
            f"of the paper's models, such as {MAIN}."
        )
    whole.fit(*rows.train, rows.levels)
    found, floor = {}, selected.case.method["floor"] or FLOOR
    for stop in np.unique(np.geomspace(1, max(whole.n_iter_, 1), _CURVE_POINTS).round()):
        model = selected.build(max_iter=int(stop)).fit(*rows.train, rows.levels)
        scores = rows.metrics(model.score_samples(rows.queries), floor=floor)
        training = -np.average(model.score_samples(rows.train[0]), weights=rows.train[1])
        found[int(stop)] = {"Training": training, "Validation": scores["validation_nll"]}
    return pd.DataFrame.from_dict(found, "index"), selected.verify(
        whole.score_samples(rows.queries)
    )


def draw_curves(selected: Selected, path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("pdf", "png", "svg"):
        raise ValueError(f"The figure's name must end in .pdf, .png or .svg, unlike {path}.")
    nll, score = curves(selected)
    figure, ((panel,),) = style.panels(1, 1, size=(5.5, 3.0))
    for name, colour in zip(nll, style.COLOURS[::4], strict=True):
        panel.plot(nll[name], marker=".", color=colour, label=name)
    style.log_scale(panel, "x")
    panel.set(xlabel="Iteration", ylabel="NLL (nats)")
    panel.legend()
    panel.set_title(str(selected), parse_math=False, wrap=True)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=kind)
    return score


def main(words: Sequence[str] | None = None) -> None:
    actions = {"model": save_model, "curves": draw_curves}
    parser = argparse.ArgumentParser(prog="python -m experiments.selected", description=__doc__)
    add = parser.add_argument
    add("action", choices=actions)
    add("--dataset", required=True)
    add("--method", default=MAIN, help="(default: %(default)s)")
    add("--metric", choices=METRICS, default="nll", help="that selects (default: nll)")
    for name in ("--split", "--seed"):
        add(name, type=int, default=0, help="(default: 0)")
    add("--budget", default="full", help="of the run (default: full)")
    add("--results", default="results", metavar="FOLDER", help="of the run (default: results)")
    add("-o", "--output", type=Path, required=True, metavar="FILE")
    chosen = parser.parse_args(words)
    try:
        selected = find(chosen)
        score = actions[chosen.action](selected, chosen.output)
    except (DatasetError, OSError, ValueError) as error:
        sys.exit(messages.ERROR + str(error))
    print(f"Wrote {chosen.output}: {selected}. {score}")


if __name__ == "__main__":
    main()
