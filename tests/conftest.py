import hashlib
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]

# Numba's cache does not notice a changed callee in another file, so key it by all compiled source.
_sources = (path.read_bytes() for path in sorted(ROOT.glob("src/**/*.py")))
_digest = hashlib.sha256(b"".join(text for text in _sources if b"_jit" in text or b"numba" in text))
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / "build" / "numba" / _digest.hexdigest()[:12]))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def reference_data():
    if "GEOMEDIAN_DATA" not in os.environ:
        pytest.skip("set GEOMEDIAN_DATA to the folder of reference data sets")
    return Path(os.environ["GEOMEDIAN_DATA"])
