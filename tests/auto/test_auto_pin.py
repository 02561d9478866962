"""AutoE2M's numbers belong to its `revision`, since that is what renews the benchmark's fits.

After a change that is meant to alter them, raise `revision` in conf/method/AutoE2M.yaml, and run

    python tests/auto/test_auto_pin.py
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from benchmarks.timing import latent_class_codes
from e2m import AutoE2M

ROOT = Path(__file__).parents[2]
PIN = ROOT / "tests" / "data" / "auto-pin.json"
REVISION = yaml.safe_load((ROOT / "conf/method/AutoE2M.yaml").read_text("utf-8"))["revision"]
# Processors round differently, and a fit carries that forward, but not this far.
TOLERANCE = 1e-4  # nats


def with_numbers(n_rows, seed):
    rng = np.random.default_rng(seed)
    kind, noise = rng.integers(0, 3, n_rows), rng.normal(size=(2, n_rows))
    x = (2 * kind + noise[0]).round(2)
    return pd.DataFrame({"x": x, "y": (x + noise[1]).round(2), "kind": np.array([*"abc"])[kind]})


# One table for each way through the search: its rows for a seed, and the settings.
TABLES = {
    "small": (lambda seed: latent_class_codes(400, 6, 3, seed), {}),
    "target": (lambda seed: latent_class_codes(300, 8, 2, seed), {"target": -1}),
    "large": (lambda seed: latent_class_codes(1200, 24, 3, seed), {}),
    "numbers": (lambda seed: with_numbers(300, seed), {"target": "kind"}),
}


def measure(name):
    """Return the candidates' mean held-out losses under their names, and the NLL of new rows."""
    rows, settings = TABLES[name]
    model = AutoE2M(**settings).fit(rows(0))
    found = model.candidates_
    kinds = ["structure", "rank", "smoothing", "alpha", "adaptive", "conditional"]
    losses = found.round({"smoothing": 6}).groupby(kinds)["loss"].agg(["mean", "size"])
    numbers = {f"{size} of {' '.join(map(str, kind))}": x for kind, x, size in losses.itertuples()}
    numbers |= {"held-out gain": model.held_out_gain_, "new rows": -model.score(rows(1))}
    return {key: round(float(value), 6) for key, value in numbers.items()}


@pytest.mark.parametrize("name", TABLES)
def test_the_numbers_are_those_of_this_revision(name):
    pin = json.loads(PIN.read_text("utf-8"))
    assert pin["revision"] == REVISION, __doc__
    assert measure(name) == pytest.approx(pin[name], abs=TOLERANCE), __doc__


if __name__ == "__main__":
    if PIN.exists() and json.loads(PIN.read_text("utf-8"))["revision"] >= REVISION:
        raise SystemExit(f"Revision {REVISION} is pinned already. Raise it first.")
    pin = {"revision": REVISION} | {name: measure(name) for name in TABLES}
    PIN.write_text(json.dumps(pin, indent=1) + "\n", "utf-8")
