import logging
import os

import pytest
from hypothesis import HealthCheck, settings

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


@pytest.fixture(autouse=True, scope="session")
def _no_downloads(tmp_path_factory):
    """No test may reach a dataset host, or read or fill the checkout's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("E2M_OFFLINE", "1")
        patch.setenv("E2M_DATA_CACHE", str(tmp_path_factory.mktemp("data-cache")))
        yield
