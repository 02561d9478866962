"""The pickles of every release load and answer as they did, and new ones name only public paths."""

import io
import lzma
import pickle
import runpy
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from e2m import CP, E2M, load

DATA = Path(__file__).parents[1] / "data"
MAKER = runpy.run_path(str(DATA / "make_pickles.py"))
TABLES = {name: (X, y) for name, _, X, y in MAKER["recipes"]()}
RELEASES = "fe99df7", "1143824", "07d5c31"
FILES = [f"pickles-{x}.{kind}" for x in RELEASES for kind in ("pkl.xz", "joblib")]

pytestmark = [
    pytest.mark.skipif(pd.__version__ < "3", reason="pandas 3 wrote the labels in these pickles"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


@cache
def stored(name):
    if name.endswith("joblib"):
        return joblib.load(DATA / name)
    return pickle.loads(lzma.decompress((DATA / name).read_bytes()))


def assert_same_answers(name, model, expected):
    found = MAKER["answers"](name, model, TABLES[name][0])
    for method, answer in expected.items():
        pd.testing.assert_frame_equal(
            pd.DataFrame(found[method]), pd.DataFrame(answer), rtol=1e-9, obj=f"{name}.{method}"
        )


@pytest.mark.parametrize("file", FILES)
def test_a_released_pickle_answers_as_it_did(file):
    assert len(stored(file)["fitted"]) >= 7
    for name, model in stored(file)["fitted"].items():
        assert_same_answers(name, model, stored(file)["answers"][name])
    assert stored(file)["components"][0].factors[0].shape == (2, 2)


@pytest.mark.parametrize("file", FILES[::2])
def test_a_released_pickle_has_todays_arguments_and_methods(file, tmp_path):
    today = {name: model for name, model, _, _ in MAKER["recipes"]()}
    for name, model in stored(file)["unfitted"].items():
        assert model.get_params().keys() == today[name].get_params().keys()
    assert clone(stored(file)["unfitted"]["pipeline"]).fit(*TABLES["pipeline"]).classes_.size == 2
    for name, model in stored(file)["fitted"].items():
        if hasattr(model, "save"):
            assert len(model.impute_multiple(model.sample(3), 1)[0]) == 3
            model.save(tmp_path / "model.e2m")
            assert load(tmp_path / "model.e2m").score(X := TABLES[name][0]) == model.score(X)


def test_a_released_model_file_with_rules_and_gaussians():
    model, released = load(DATA / "rules-07d5c31.e2m"), stored(FILES[-1])
    assert len(model.rules_) == 4 and model.linear_weight_ == 0.5
    assert_same_answers("rules", model, released["answers"]["rules"])


def test_released_results():
    assert stored(FILES[-1])["comparison"].best.n_classes == 2
    assert stored(FILES[-1])["distribution"].mean().between(-1, 5).all()


def test_a_new_process():
    """Nothing of e2m is imported before the pickle asks for it, and tools may look at modules."""
    script = "import inspect, joblib, sys; joblib.load(sys.argv[1]); inspect.stack()"
    subprocess.run([sys.executable, "-c", script, DATA / FILES[1]], check=True)


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if module.split(".")[0] == "e2m":
            assert (module, name) in [("e2m", "_unpickle"), ("e2m.core.structures.base", "Table")]
        return super().find_class(module, name)


def test_new_pickles_name_only_public_paths():
    everything = stored("pickles-1143824.pkl.xz")
    recipes = (x for x in MAKER["recipes"]() if x[0] != "stream with a tally")  # to save time
    fresh = {name: model.fit(X, y) for name, model, X, y in recipes}
    expected = {name: MAKER["answers"](name, x, TABLES[name][0]) for name, x in fresh.items()}
    _, again = PublicOnly(io.BytesIO(pickle.dumps([everything, fresh]))).load()
    for name, model in again.items():
        assert_same_answers(name, model, expected[name])


@dataclass(eq=False, repr=False)
class MyCP(CP):
    pass


class MyModel(E2M):
    def __init__(self, rank=2):
        super().__init__([MyCP(rank)])
        self.rank = rank


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_users_subclass_keeps_its_type(protocol):
    model = MyModel(3).fit(np.eye(3))
    again = pickle.loads(pickle.dumps(model, protocol))
    assert type(again) is MyModel and type(again.components_[0].structure) is MyCP
    assert again.rank == 3 and again.score(np.eye(3)) == model.score(np.eye(3))
