from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--seeds", type=int, default=1, help="run this many times the random streams")
    parser.addoption("--require-kafka", action="store_true", help="fail if there is no broker")


@pytest.fixture
def seeds(request):
    """`seeds(n)` is the range of seeds to try."""
    return lambda count: range(count * request.config.getoption("--seeds", default=1))


@pytest.fixture
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the public graphs and their answers are not in ../shared")
    return folder
