import pytest

from tests.server.forwarding.receiver import Forwarders, Receiver


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def forward(receiver, tmp_path):
    with Forwarders(receiver, tmp_path) as forwarders:
        yield forwarders.start
