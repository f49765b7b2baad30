import contextlib
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def _no_spinning_blas(request):
    """Beside another worker, BLAS threads make geomstats' tiny matrices a hundred times slower."""
    is_slowed = request.path.parent.name == "manifolds"
    with threadpool_limits(1, "blas") if is_slowed else contextlib.nullcontext():
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def reference_data():
    if "GEOMEDIAN_DATA" not in os.environ:
        pytest.skip("set GEOMEDIAN_DATA to the folder of reference data sets")
    return Path(os.environ["GEOMEDIAN_DATA"])
