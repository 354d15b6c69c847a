import json

import pytest

from stream_gpm.engine.facade import engine_over
from stream_gpm.io.capture.mapping import read_mapping
from stream_gpm.io.capture.records import message_of
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.shard import Refusal, Shard
from tests.io.files.graphs import contents
from tests.server.runtime.logs import restored_copy


class Captured:
    """A graph that follows some topics."""

    def __init__(self, captures):
        self.shard = Shard("g", 0, 1, Metrics())
        self._captures = captures

    def send(self, topic, *records):
        """As one step. A record is a key and a value, as bytes or as what their JSON holds."""
        step = [message_of(topic, self._captures[topic], *map(_bytes, each)) for each in records]
        outcomes = list(self.shard.step(list(filter(None, step)), is_captured=True))
        assert not any(isinstance(outcome, Refusal) for outcome in outcomes)
        return contents(engine_over(self.shard.core))

    def restart(self):
        self.shard = restored_copy(self.shard)


def _bytes(value):
    return value if isinstance(value, bytes | None) else json.dumps(value).encode()


@pytest.fixture
def captured(tmp_path):
    def captured(mapping):
        (tmp_path / "map.toml").write_text(mapping, "utf-8-sig")
        return Captured(read_mapping(tmp_path / "map.toml"))

    return captured
