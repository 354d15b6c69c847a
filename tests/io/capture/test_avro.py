import asyncio
from dataclasses import replace
from decimal import Decimal

import pytest

from stream_gpm import InputError
from stream_gpm.kafka import Cluster, ServiceError
from stream_gpm.server.kafka.registry import Registry
from tests.io.capture.transfers import (
    record_schema,
    registry_client,
    serializer,
    transfer,
    transfer_serializer,
)
from tests.server.kafka.mock_services import MockRegistry, serving

CLUSTER = Cluster("127.0.0.1:1", timeout=30)  # only for its patience
EVENTS = 'format = "events"\n[[edges]]\ntopic = "t"\nsrc = "payer.id"\ndst = "payee.id"\nts = "at"'


@pytest.fixture
def registry():
    with serving(mock := MockRegistry()) as mock.url, registry_client(mock.url) as mock.client:
        yield mock


def send(graph, registry, key, value, password="pass", cluster=CLUSTER):
    asyncio.run(
        Registry(registry.url, "user", password, graph.registered).learn([key, value], cluster)
    )
    return graph.send("t", (key, value))


def test_an_event_and_what_can_be_wrong_with_it(captured, registry):
    data, graph = transfer(transfer_serializer(registry.client), "a"), captured(EVENTS)
    with pytest.raises(ServiceError, match="answered 401; check --registry-username"):
        send(graph, registry, None, data, "wrong")
    registry.failures = 99
    with pytest.raises(ServiceError, match="cannot reach the registry"):
        send(graph, registry, None, data, cluster=replace(CLUSTER, timeout=0.9))
    registry.failures = 1
    found = send(graph, registry, None, data)
    assert found.edges == {("a", "z", None): (1, 60)}
    ((_, props),) = found.details.items()
    assert (props["amount"], props["at"], props["payer"]) == (
        9.5,
        "1970-01-01T00:01:00Z",
        {"id": "a"},
    )
    for damaged, cause in [
        (data[:-3], "does not fit its Avro schema"),
        (data + b"x", "longer than"),
        (b"\0\0\0\0\x63" + data[5:], "has no schema 99"),
    ]:
        with pytest.raises(InputError, match=cause):
            send(graph, registry, None, damaged)


def test_a_schema_that_the_registry_lacked_is_asked_for_again(captured, registry, monkeypatch):
    monkeypatch.setattr("stream_gpm.server.kafka.registry._SECONDS_OF_ABSENCE", -1)
    graph, first = captured(EVENTS), b"\0\0\0\0\2x"  # the second schema that is registered
    client = Registry(registry.url, "user", "pass", graph.registered)
    asyncio.run(client.learn([first], CLUSTER))
    with pytest.raises(InputError, match="has no schema 2"):
        graph.send("t", (None, first))
    data = transfer(transfer_serializer(registry.client), "a")
    assert data[:5] == first[:5]
    asyncio.run(client.learn([data], CLUSTER))
    assert graph.send("t", (None, data)).edges


def test_debeziums_envelope(captured, registry):
    def connect(kind, name):
        return ["null", {"type": kind, "connect.name": f"io.debezium.{name}"}]

    row = record_schema(
        "Value",
        id="int",
        opened=connect("int", "time.Date"),
        meta=connect("string", "data.Json"),
        tier=[{"type": "int", "connect.default": 3}, "null"],
        limits={
            "type": "array",
            "items": {"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 1},
        },
        photo="bytes",
    )
    envelope = record_schema("Envelope", before=["null", row], after=["null", "Value"], op="string")
    key = serializer(registry.client, "key", record_schema("Key", id="int"))({"id": 1})
    value = serializer(registry.client, "value", envelope)
    after = {"id": 1, "opened": 1, "meta": '{"a": 2}', "tier": 3, "limits": [Decimal("1.5")]}
    graph = captured('[[nodes]]\ntopic = "t"\nid = "id"')
    for photo in (b"abc", b"__debezium_unavailable_value"):
        found = send(graph, registry, key, value({"after": after | {"photo": photo}, "op": "u"}))
    expected = after | {"opened": "1970-01-02", "meta": {"a": 2}, "photo": "YWJj"}
    assert found.nodes == {"1": (set(), expected)}
    assert "ignore.default.for.nullables=true" in graph.warnings[-1]
    assert send(graph, registry, key, None).nodes == {}
