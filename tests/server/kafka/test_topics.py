import json
from pathlib import Path

import jsonschema
import pytest
from confluent_kafka import admin

from stream_gpm import Engine, MessageError
from stream_gpm.kafka import ServiceError
from stream_gpm.server.kafka import schemas, topics
from tests.server.kafka.service import PARTITIONS
from tests.streams import Stream

FOLDER = Path(__file__).parents[3] / "topics"


def validator(suffix):
    schema = json.loads((FOLDER / f"{suffix}.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_the_folder_is_what_the_wire_types_generate():
    stored = {path.name: json.loads(path.read_text()) for path in FOLDER.glob("*.json")}
    generated = {name: json.loads(text) for name, text in schemas.files().items()}
    assert stored == generated, "run `make topics`"


def test_the_schemas_accept_real_messages_and_results():
    graph, pattern, results = map(validator, ["graph-updates", "pattern-updates", "results"])
    stream, engine = Stream("schemas"), Engine()
    for message in [stream.opening(), *(stream.message() for _ in range(60))]:
        for event in message:
            fitting, other = (pattern, graph) if "query" in event else (graph, pattern)
            fitting.validate(event)
            fitting.validate([event])
            assert not other.is_valid(event)
        for result in engine.apply(message):
            results.validate(result.to_dict())


@pytest.mark.parametrize(
    "event",
    [
        {"op": "add_edge", "src": "a"},
        {"op": "add_edge", "src": "a", "dst": "b", "p": 0},
        {"op": "add_node", "id": "a", "label": "PM"},
        {"op": "put_query", "query": "q", "pattern": "(a)", "radius": 6},
    ],
)
def test_the_schemas_refuse_what_the_engine_refuses(event):
    with pytest.raises(MessageError):
        Engine().apply(event)
    assert not any(validator(s).is_valid(event) for s in ("graph-updates", "pattern-updates"))


def test_create_applies_the_settings_and_can_be_run_again(service):
    service.delete_topics([topics.CHANGELOG])
    first, second = (service.run("topics", "create").stderr for _ in range(2))
    assert (first.count("created"), second.count("created"), second.count("exists")) == (1, 0, 9)

    for topic in topics.TOPICS:
        name = topic.name(service.cluster)
        (config,) = service.administer("describe_configs", [admin.ConfigResource("topic", name)])
        wanted = json.loads((FOLDER / f"{topic.suffix}.json").read_text())["config"]
        assert {key: config[key].value for key in wanted} == {k: str(v) for k, v in wanted.items()}
        assert len(service.producer.list_topics().topics[name].partitions) == PARTITIONS


async def test_topics_that_would_lose_data_are_refused(service):
    async def refusal(topic):
        for _ in range(1000):  # until the broker has heard of the change
            try:
                await topics.find(service.cluster, topic)
            except ServiceError as error:
                return str(error)
        return "accepted"

    service.administer("create_partitions", [admin.NewPartitions(service.topic("log"), 5)])
    assert "has 5 partitions" in await refusal(topics.TOPICS)
    compact = admin.ConfigEntry(
        "cleanup.policy", "compact", incremental_operation=admin.AlterConfigOpType.SET
    )
    resource = admin.ConfigResource(
        "topic", service.topic("graph-updates"), incremental_configs=[compact]
    )
    service.administer("incremental_alter_configs", [resource])
    assert "cleanup.policy=compact, which loses data" in await refusal(topics.UPDATES)
