import warnings

import pytest
from sklearn.exceptions import ConvergenceWarning

from e2m import ConcentrationWarning


@pytest.fixture(autouse=True)
def _short_fits_may_warn():
    """Most fits here are cut short on purpose. Any numerical warning is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", ConcentrationWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield
