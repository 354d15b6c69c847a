"""The service's topics: their settings, creating them, and checking them before use."""

import asyncio
import logging
import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple, TypeAlias

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    InvalidConfigurationError,
    InvalidRequestError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    for_code,
)

from stream_gpm.errors import ServiceError, unknown
from stream_gpm.io.capture.mapping import pattern_of
from stream_gpm.server.kafka.clients import answered, connected, new_admin, topics_known_to_all
from stream_gpm.server.kafka.cluster import Cluster

PARTITIONS = 8
_KAFKA_DEFAULT_BYTES = 1_048_588
_SMALLEST_LIMIT = 1_000_000  # of the clusters that are met with
_LARGE_BYTES = 8 * 1024 * 1024
_RECORD_OVERHEAD = 16 * 1024  # a key, headers and the batch around them
_DAY = 86_400_000
_OPTIONAL = ("segment.bytes", "max.message.bytes")
_REFUSALS = [
    e.errno for e in (InvalidConfigurationError, InvalidRequestError, PolicyViolationError)
]
_Config: TypeAlias = dict[str, str | int]
_log = logging.getLogger(__name__)


class Topic(NamedTuple):
    suffix: str
    key: str
    value: str
    config: _Config

    def name(self, cluster: Cluster) -> str:
        return f"{cluster.prefix}.{self.suffix}"


def _expiring(days: int, largest: int) -> _Config:
    return {"cleanup.policy": "delete", "retention.ms": days * _DAY, "max.message.bytes": largest}


def _compacted(largest: int) -> _Config:
    # The segment being written is never compacted, so a small one keeps start-ups short.
    return {"cleanup.policy": "compact", "segment.bytes": 64 << 20, "max.message.bytes": largest}


_GRAPH, _QUERY = "a graph's name; none means default", "graph/query"
GRAPH_UPDATES = Topic("graph-updates", _GRAPH, "graph events", _expiring(7, _KAFKA_DEFAULT_BYTES))
PATTERN_UPDATES = Topic(
    "pattern-updates", _GRAPH, "query events", _expiring(7, _KAFKA_DEFAULT_BYTES)
)
RESULTS = Topic("results", _QUERY, "top_k results, and tombstones", _compacted(_LARGE_BYTES))
CHANGES = Topic("changes", _QUERY, "changes results, and notices", _expiring(7, _LARGE_BYTES))
ANSWERS = Topic(
    "answers",
    "graph/query/part",
    "internal: whole answers, as of a checkpoint",
    _compacted(_LARGE_BYTES),
)
DEAD_LETTERS = Topic(
    "dead-letters", "the rejected key", "the rejected bytes", _expiring(30, _LARGE_BYTES)
)
LOG = Topic("log", "none", "internal: messages in their final order", _expiring(7, _LARGE_BYTES))
CHANGELOG = Topic(
    "checkpoints", "a chunk or a manifest", "internal: the table", _compacted(_KAFKA_DEFAULT_BYTES)
)
STATUS = Topic(
    "status",
    "graph, graph/query, or a name that starts with /",
    "internal: sizes, definitions, costs, and what workers ask of each other",
    _compacted(_KAFKA_DEFAULT_BYTES),
)
UPDATES = (GRAPH_UPDATES, PATTERN_UPDATES)
TOPICS = (*UPDATES, RESULTS, CHANGES, ANSWERS, DEAD_LETTERS, LOG, CHANGELOG, STATUS)


class TopicLayout(NamedTuple):
    """A topic as the cluster has it."""

    name: str
    partitions: int
    largest_value: int


async def create(cluster: Cluster, partitions: int, replicas: int | None) -> list[str]:
    """Create the topics that are missing, and return their names. The others stay as they are."""
    async with connected(new_admin(cluster), cluster) as admin, answered(cluster, "create topics"):
        counts = await _partition_counts(admin)
        for twin, other in ((LOG, CHANGELOG), (CHANGELOG, LOG)):
            if twin.name(cluster) in counts and other.name(cluster) not in counts:
                partitions = counts[twin.name(cluster)]
        replicas = replicas or min(len((await admin.describe_cluster())["brokers"]), 3)
        missing = {name: t.config for t in TOPICS if (name := t.name(cluster)) not in counts}
        await _create(admin, missing, partitions, replicas)
        while not missing.keys() <= await topics_known_to_all(admin):
            await asyncio.sleep(0.05)  # until each broker has heard from the controller
    await find(cluster, TOPICS)
    return list(missing)


async def _create(admin: Any, configs: dict[str, _Config], partitions: int, replicas: int) -> None:
    """Hosted services refuse some settings, and the topics can do without those."""
    left, cause = list(configs), ""
    for omitted in ((), _OPTIONAL[:1], _OPTIONAL[1:], _OPTIONAL):
        own = ({k: str(v) for k, v in configs[name].items() if k not in omitted} for name in left)
        new = [NewTopic(name, partitions, replicas, None, next(own)) for name in left]
        answers, left = (await admin.create_topics(new)).topic_errors if new else (), []
        for name, code, text, *_ in answers:
            if code not in (0, TopicAlreadyExistsError.errno):
                cause = f"cannot create {name}: {text or for_code(code)()}"
                if code not in _REFUSALS:
                    raise ServiceError(cause)
                left.append(name)
            elif omitted:
                _log.warning("%s has the cluster's own %s", name, " and ".join(omitted))
    if left:
        raise ServiceError(cause)


async def find(cluster: Cluster, topics: Iterable[Topic]) -> dict[str, TopicLayout]:
    """Each topic by its suffix. Raises `ServiceError` if one is missing or would lose data."""
    named = {topic.name(cluster): topic for topic in topics}
    async with connected(new_admin(cluster), cluster) as admin, answered(cluster, "list topics"):
        counts = await _partition_counts(admin)
        if missing := [name for name in named if name not in counts]:
            raise ServiceError(
                f"{', '.join(missing)}: no such topic at {cluster.brokers}, or no right to it; "
                f"run `stream-gpm topics create --prefix {cluster.prefix}`"
            )
        configs = await _configs(admin, named)
    if hidden := [name for name in named if not configs.get(name)]:
        _log.warning(
            "without the right DescribeConfigs on %s, settings that lose data cannot be noticed, "
            "and records are kept within 1 MB",
            ", ".join(hidden),
        )
    found = {}
    for name, topic in named.items():
        config = {**topic.config, "max.message.bytes": _SMALLEST_LIMIT, **configs.get(name, {})}
        _check(name, topic, config)
        largest = int(config["max.message.bytes"]) - _RECORD_OVERHEAD
        found[topic.suffix] = TopicLayout(name, counts[name], largest)
    log, changelog = found.get(LOG.suffix), found.get(CHANGELOG.suffix)
    if log and changelog and log.partitions != changelog.partitions:
        raise ServiceError(
            f"{log.name} has {log.partitions} partitions and {changelog.name} has "
            f"{changelog.partitions}; they must keep the number that they were created with"
        )
    return found


async def check_captured(cluster: Cluster, names: Collection[str]) -> None:
    """Raises `ServiceError` if a topic that a mapping names is missing, or is one of ours."""
    if ours := [name for topic in TOPICS if (name := topic.name(cluster)) in names]:
        raise ServiceError(f"{ours[0]} is stream-gpm's own topic, and cannot be captured")
    async with connected(new_admin(cluster), cluster) as admin, answered(cluster, "list topics"):
        counts = await _partition_counts(admin)
    for name in names:
        if "*" in name and not any(re.fullmatch(pattern_of(name), each) for each in counts):
            _log.warning("no topic fits %s yet", name)
    if missing := [name for name in names if name not in counts and "*" not in name]:
        raise ServiceError(
            f"the mapping has an {unknown('topic', missing[0], counts)} "
            "(if its table has had no row yet, create the topic)"
        )


async def is_compacted(cluster: Cluster, name: str) -> bool:
    """And so has every row, even if its first offsets are gone."""
    async with connected(new_admin(cluster), cluster) as admin, answered(cluster, "list topics"):
        return (await _configs(admin, [name])).get(name, {}).get("cleanup.policy") == "compact"


def _check(name: str, topic: Topic, config: _Config) -> None:
    policy, needed = config["cleanup.policy"], topic.config["cleanup.policy"]
    if policy != needed and topic not in (CHANGES, DEAD_LETTERS):
        raise ServiceError(f"{name} has cleanup.policy={policy}, which loses data; set {needed}")
    largest = int(config["max.message.bytes"])
    least = _SMALLEST_LIMIT if topic is LOG else 512 * 1024
    if largest < least:
        raise ServiceError(f"{name} has max.message.bytes={largest}; set at least {least}")


async def _partition_counts(admin: Any) -> dict[str, int]:
    """Asks for all topics, because asking for one by name may create it."""
    return {
        topic["topic"]: len(topic["partitions"])
        for topic in await admin.describe_topics()
        if topic["partitions"]
    }


async def _configs(admin: Any, names: Iterable[str]) -> dict[str, _Config]:
    """Empty for a topic whose settings this client has no right to read."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    return {
        name: {setting: value for setting, value, *_ in entries}
        for response in await admin.describe_configs(resources)
        for _, _, _, name, entries in response.resources
    }
