"""Invented transfers in Avro, from Confluent's own serializer. One schema refers to another."""

import json
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial

from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import SerializationContext


def record_schema(name, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": n, "type": t} for n, t in fields.items()],
    }


TRANSFER = record_schema(
    "Transfer",
    payer="Party",
    payee=["null", "Party"],
    amount={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
    at={"type": "long", "logicalType": "timestamp-millis"},
)


def registry_client(url):
    return SchemaRegistryClient({"url": url, "basic.auth.user.info": "user:pass"})


def serializer(client, subject, schema, references=()):
    settings = {"subject.name.strategy": lambda *_: subject}
    own = AvroSerializer(
        client, Schema(json.dumps(schema), "AVRO", list(references)), conf=settings
    )
    return partial(own, ctx=SerializationContext("t", "value"))


def transfer_serializer(client):
    client.register_schema(
        "a party", Schema(json.dumps(record_schema("Party", id="string")), "AVRO")
    )
    return serializer(client, "transfer", TRANSFER, [SchemaReference("Party", "a party", 1)])


def transfer(serialize, payer):
    ends = {"payer": {"id": payer}, "payee": {"id": "z"}}
    return serialize(ends | {"amount": Decimal("9.50"), "at": datetime.fromtimestamp(60, UTC)})
