import pytest
from scan import toy


@pytest.fixture(autouse=True)
def fresh_counts():
    toy.computed.clear()
    toy.prepared.clear()


@pytest.fixture
def path(tmp_path):
    folder = tmp_path / "résultats β"
    folder.mkdir()
    return folder / "scan.nc"
