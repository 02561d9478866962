"""What each ingredient of AutoE2M's search gains, for docs/auto.md.

A variant and the default get the same rows and seeds. Scores are kept in outputs/, under the hash
of the pinned numbers, so an interrupted run goes on where it stopped.
"""

import hashlib
import json
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks import mixed_tables, wide_tables
from benchmarks.timing import latent_class_codes
from e2m import AutoE2M
from e2m.auto.search.families import NUMERIC_FAMILIES
from e2m.auto.search.policy import SearchPolicy
from e2m.io.atomic import atomic_path
from experiments import datasets

ROOT = Path(__file__).parents[1]
SEEDS = 100, 101, 102  # also of the splits; the report uses 0 to 9
GROUPS = {
    "Small": datasets.SMALL_NAMES[::2],
    "Wide": ("accidents", "baudio"),
    "Numeric": ("adult", "diamonds"),
    "Classes": ("classes",),
    "Codes": ("codes",),
    "Parity": tuple(f"parity {n}" for n in range(3)),
}
SMALL, WIDE, NUMERIC = ["Small"], ["Wide"], ["Numeric"]
ALL = SMALL + WIDE + NUMERIC
TRAINING_ROWS = {"classes": 600, "adult": 1000, "diamonds": 1000}
USUAL_TRAINING_ROWS, TEST_ROWS = 1500, 5000


# Each has the groups that it can act on, and its changes: to AutoE2M's arguments, to its policy,
# or to a dotted name in e2m.auto.
VARIANTS: dict[str, tuple[list[str], dict[str, Any]]] = {
    "The ensemble": (ALL, {"average": False}),
    "The refit": (ALL, {"refit": False}),
    "More starts": (ALL, {"n_init": 1, "numeric_starts": 1, "large_starts": 1}),
    "Tuned smoothing (0.2 instead)": (ALL, {"smoothing": 0.2}),
    "Adaptive smoothing": ([*ALL, "Classes", "Codes"], {"adaptive": False}),
    "Smoothing across bins": (NUMERIC, {"m_steps.neighbours.Neighbours.smooth": lambda *_: None}),
    "Chow–Liu tree and large states": (
        [*SMALL, *NUMERIC, "Codes"],
        {"longest_pass": 0.0, "strong_information": math.inf},
    ),
    "Merging classes": ([*SMALL, *WIDE, "Classes"], {"most_merged": 0}),
    "Patience": ([*SMALL, "Parity"], {"patient_iterations": 0, "always_tried": 0}),
    "Thorough search of small tables": (SMALL, {"small_cells": 0}),
    "More than one fold": (SMALL + NUMERIC, {"enough_held_out": 1}),
    "Dropping rank grids that lag": (WIDE + NUMERIC, {"lag": math.inf, "grids_at_once": 5}),
    "Stopping fits early": (WIDE + NUMERIC, {"clear_gain": math.inf, "progress_share": 0.0}),
    "Half of the budget": (
        WIDE + NUMERIC,
        {"least_work": 0.2, "work_per_cell": 3.5e-6, "numeric_work_per_cell": 1e-4},
    ),
    "Cautious weights": (SMALL, {"rounds": (200, 200)}),
    "`TT`": ([*SMALL, *WIDE, "Parity"], {"families": ["CP", "HiddenTree"]}),
}
# The variants above are fitted with no sheet, which would take most of the time.
NO_SHEET: dict[str, Any] = {"sheet_columns": math.inf}
SHEET_TABLES = "tmovie", "baudio"
SHEET_VARIANTS: dict[str, dict[str, Any]] = {
    "The default": {},
    "`n_init=1`": {"n_init": 1},
    "`n_init=1`, with no links": {"n_init": 1, "sheet.forest._MOST_PAIRS": 0},
    "`n_init=1`, on a flat surface": {"n_init": 1, "sheet.surface.HIDDEN": 0},
}


class Data(NamedTuple):
    training: Any
    weights: np.ndarray | None
    test: Any
    test_weights: np.ndarray | None
    settings: dict[str, Any]


def made_up(name: str, n_rows: int, seed: int) -> np.ndarray:
    if name == "classes":
        return latent_class_codes(n_rows, 100, 2, seed)
    rng = np.random.default_rng([seed, *name.encode()])
    if name == "codes":
        code = rng.integers(0, 40, n_rows)
        return np.c_[code, latent_class_codes(n_rows, 7, 3, seed), rng.permutation(40)[code]]
    bits = rng.integers(0, 2, (n_rows, 11))
    return np.c_[bits, bits[:, rng.choice(11, 7, replace=False)].sum(axis=1) % 2]


@cache
def data(name: str, split: int) -> Data:
    """A table of the benchmark is fitted on its training rows, and scored on the other 30%."""
    if name in datasets.NAMES:
        table = datasets.load_counts(name)
        fitted = datasets.split_counts(table.counts, name, split)["train"]
        rest, codes = table.counts - fitted, table.codes
        settings: dict[str, Any] = {
            "categories": list(map(range, table.levels)),
            "weight_kind": "counts",
        }
        return Data(
            codes[fitted > 0], fitted[fitted > 0], codes[rest > 0], rest[rest > 0], settings
        )
    n, settings = TRAINING_ROWS.get(name, USUAL_TRAINING_ROWS), {"handle_unknown": "missing"}
    if name in datasets.TWENTY_NAMES:  # Their test rows take no part in development.
        training = np.random.default_rng(split).permutation(wide_tables.read(name))[:n]
        settings = {"categories": [range(2)] * training.shape[1]}
        return Data(training, None, wide_tables.read(name, "validation"), None, settings)
    if name in mixed_tables.TARGETS:
        rows = mixed_tables.load(name, wide_tables.folder() / "adult.csv.gz")
        settings |= {"numeric": "auto", "families": NUMERIC_FAMILIES}  # no linear component
    else:
        rows = pd.DataFrame(made_up(name, n + TEST_ROWS, split))
    rows = rows.sample(n + TEST_ROWS, random_state=split)
    return Data(rows[:n], None, rows[n:], None, settings)


def fit_and_score(name: str, split: int, changes: Mapping[str, Any]) -> dict[str, float]:
    rows, thresholds = data(name, split), {field.name for field in fields(SearchPolicy)}
    arguments = {key: x for key, x in changes.items() if key not in thresholds and "." not in key}
    model = AutoE2M(random_state=split, rules=False, **rows.settings | arguments)
    model._policy = SearchPolicy(**{key: x for key, x in changes.items() if key in thresholds})
    with ExitStack() as patches:
        for key in (key for key in changes if "." in key):
            patches.enter_context(mock.patch(f"e2m.auto.{key}", changes[key]))
        began = time.process_time()
        model.fit(rows.training, sample_weight=rows.weights)
        scores = {"seconds": time.process_time() - began}
    scores["nll"] = -np.average(model.score_samples(rows.test), weights=rows.test_weights)
    if name in datasets.NAMES:
        is_right = np.asarray(model.conditional(rows.test, -1)).argmax(axis=1) == rows.test[:, -1]
        scores["accuracy"] = np.average(is_right, weights=rows.test_weights)
    return scores


def stored(name: str, seed: int, changes: Mapping[str, Any]) -> dict[str, float]:
    """Return a fit's scores, from an earlier run if there was one."""
    pin = (ROOT / "tests" / "data" / "auto-pin.json").read_text("utf-8")
    key = json.dumps([pin, name, seed, TRAINING_ROWS.get(name), changes], default=lambda _: None)
    path = ROOT / "outputs" / "ablation" / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        scores = fit_and_score(name, seed, changes)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            scratch.write_text(json.dumps(scores), "utf-8")
    return json.loads(path.read_text("utf-8"))


def _mean(differences: pd.Series, digits: int) -> str:
    error = f" ± {differences.sem():.{digits}f}" if len(differences) > 1 else ""
    return f"{round(differences.mean(), digits) + 0.0:+.{digits}f}{error}"


def _fits(names: Sequence[str], changes: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(stored(name, seed, changes) for seed in SEEDS for name in names)


def ingredients() -> pd.DataFrame:
    """The NLL that is lost without each ingredient."""
    records = []
    for title, (groups, changes) in VARIANTS.items():
        cells, seconds = dict.fromkeys(["Small", "Wide", "Numeric", "Made up"], ""), np.zeros(2)
        for group in groups:
            usual, changed = (_fits(GROUPS[group], NO_SHEET | x) for x in ({}, changes))
            lost = _mean(changed["nll"] - usual["nll"], 3 if group == "Small" else 2)
            if group in cells:
                cells[group] = lost
            else:
                cells["Made up"] += f"{'; ' * bool(cells['Made up'])}{group} {lost}"
            seconds += changed["seconds"].sum(), usual["seconds"].sum()
        records.append({"Without": title} | cells | {"Time": f"{seconds[0] / seconds[1]:.1f}×"})
    return pd.DataFrame(records)


def sheets() -> pd.DataFrame:
    """The NLL that is saved against a search with no sheet."""
    records = []
    for title, changes in SHEET_VARIANTS.items():
        record, seconds = {"Sheets": title}, np.zeros(2)
        for name in SHEET_TABLES:
            without, found = (_fits([name], x) for x in (NO_SHEET, changes))
            record[name] = _mean(without["nll"] - found["nll"], 2)
            seconds += found["seconds"].sum(), without["seconds"].sum()
        records.append(record | {"Time": f"{seconds[0] / seconds[1]:.1f}×"})
    return pd.DataFrame(records)


def gradient_steps() -> pd.DataFrame:
    """The accuracy for the class, over the tables of the paper."""
    without, default = (
        pd.Series(stored(y, SEEDS[0], {"target": -1} | x)["accuracy"] for y in datasets.PAPER_NAMES)
        for x in ({"conditional_iterations": 0}, {})
    )
    gains = 100 * (default - without)
    record = {
        "Accuracy without gradient steps": f"{without.mean():.2%}",
        "With them": f"{default.mean():.2%}",
        "Gain in points": _mean(gains, 2),
        "Tables better, worse": f"{(gains > 0).sum()}, {(gains < 0).sum()}",
        "Largest gain": f"{gains.max():.1f}, {datasets.PAPER_NAMES[gains.argmax()]}",
    }
    return pd.DataFrame([record])


def measure() -> dict[str, pd.DataFrame]:
    AutoE2M().fit([[0, 1], [1, 0]])  # loads the kernels
    return {"gradient-steps": gradient_steps(), "ablation": ingredients(), "sheets": sheets()}
