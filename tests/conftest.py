import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    """Tests compile into a cache of their own, unless SWEEP_CACHE_DIR names one to reuse."""
    os.environ.setdefault("SWEEP_CACHE_DIR", str(tmp_path_factory.mktemp("kernels")))
