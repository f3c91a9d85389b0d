import functools
import importlib
from pathlib import Path

import pytest
from matplotlib import pyplot

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture(scope="session")
def script():
    """Import from scripts/, as its command does."""
    pyplot.switch_backend("agg")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPTS)
        yield importlib.import_module


@pytest.fixture(scope="session")
def small(script):
    """An example's results on a small grid, computed once."""
    return functools.cache(lambda name: script(f"examples.{name}").compute(points=21))
