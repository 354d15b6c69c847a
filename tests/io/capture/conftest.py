import json
from types import SimpleNamespace

import pytest

from stream_gpm.engine.facade import engine_over
from stream_gpm.io.capture.mapping import read_mapping
from stream_gpm.io.capture.records import Translator
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.shard import Refusal, Shard
from tests.io.files.graphs import contents
from tests.server.runtime.logs import restored_copy


class Captured:
    """A graph that follows some topics."""

    def __init__(self, captures):
        self.shard = Shard("g", 0, 1, Metrics())
        self.registered, self.warnings, self._offset = {}, [], 0
        self._captures = captures
        self._translator = Translator(self.registered, self.warnings.append)

    def send(self, topic, *records):
        """As one step. A record is a key and a value, as bytes or as what their JSON holds.

        Its headers may follow.
        """
        step = [self._message(topic, *each) for each in records]
        outcomes = list(self.shard.step(list(filter(None, step)), is_captured=True))
        assert not any(isinstance(outcome, Refusal) for outcome in outcomes)
        return contents(engine_over(self.shard.core))

    def _message(self, topic, key, value, headers=()):
        self._offset += 1
        given = {"key": _bytes(key), "value": _bytes(value)}
        given["headers"] = [(name, _bytes(text)) for name, text in headers]
        record = SimpleNamespace(
            topic=topic, partition=0, offset=self._offset, timestamp=9_000, **given
        )
        return self._translator.message_of(record, self._captures[topic])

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
