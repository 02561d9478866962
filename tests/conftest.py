import logging
import os
import warnings

import pytest
from hypothesis import HealthCheck, settings

FITTING_FOLDERS = ("core", "tabular", "estimators", "io", "auto", "lca")

# Test workers run side by side, so each keeps to one thread.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Whether a command says that it compiles depends on the cache, which no test should.
logging.disable(logging.INFO)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_commands.py", "test_install.py"))


@pytest.fixture(autouse=True, scope="session")
def _no_downloads(tmp_path_factory):
    """No test may reach a dataset host, or read or fill the checkout's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("E2M_OFFLINE", "1")
        patch.setenv("E2M_DATA_CACHE", str(tmp_path_factory.mktemp("data-cache")))
        yield


@pytest.fixture(autouse=True)
def _short_fits_may_warn(request):
    """Most of the library's fits here are cut short on purpose. A numerical warning is a fault."""
    from sklearn.exceptions import ConvergenceWarning

    from e2m import ConcentrationWarning

    folder = request.path.relative_to(request.config.rootpath).parts[:2]
    with warnings.catch_warnings():
        if folder[0] == "tests" and folder[1] in FITTING_FOLDERS:
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.simplefilter("ignore", ConcentrationWarning)
            warnings.simplefilter("error", RuntimeWarning)
        yield
