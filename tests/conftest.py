import gc
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from tests.processes import Server

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--seeds", type=int, default=1, help="run this many times the random streams")
    parser.addoption("--require-all", action="store_true", help="fail without a broker or browser")


def pytest_configure():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it


def pytest_collection_modifyitems(config, items):
    if config.getoption("--seeds", default=1) > 1:  # the other tests would only run again
        items[:] = [item for item in items if "seeds" in getattr(item, "fixturenames", ())]


def pytest_collection_finish():
    gc.freeze()  # or each full collection goes through all of numba's and pytest's objects
    gc.set_threshold(20_000)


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


@pytest.fixture
def serve(tmp_path):
    """Starts `stream-gpm serve`, by default on one folder of the test's own."""
    started = []

    def start(*arguments, data=tmp_path / "data", **options):
        log = tmp_path / f"serve-{len(started)}.log"
        started.append(Server(["serve", *arguments], data, log, **options))
        return started[-1]

    yield start
    for server in started:
        server.kill()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One that many tests share, each with graphs of its own."""
    folder = tmp_path_factory.mktemp("server")
    server = Server(["serve"], folder / "data", folder / "log", is_fresh=True)
    try:
        yield server.wait_until_ready()
    finally:
        server.kill()
    assert "Traceback" not in server.log
