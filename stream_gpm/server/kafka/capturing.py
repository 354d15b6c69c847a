"""The topics of other systems that a worker follows, and how their records become messages."""

import logging
import re
from collections.abc import Iterable

from aiokafka import ConsumerRecord, TopicPartition

from stream_gpm.errors import InputError, ServiceError
from stream_gpm.io.capture.mapping import Capture, Captures, pattern_of
from stream_gpm.io.capture.records import Translator
from stream_gpm.server.kafka import topics
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.registry import Registry

_log = logging.getLogger(__name__)


class Capturing:
    def __init__(self, cluster: Cluster, captures: Captures, registry: Registry | None) -> None:
        self._cluster, self._captures, self._registry = cluster, captures, registry
        self._own = {topic.name(cluster) for topic in topics.TOPICS}
        self._translator = Translator(registry.schemas if registry else {}, _log.warning)
        self.message_of = self._translator.message_of

    def subscription(self) -> dict[str, object]:
        """To the update topics and the captured ones. A `*` takes in none of ours or Kafka's."""
        names = [*(topic.name(self._cluster) for topic in topics.UPDATES), *self._captures.topics]
        if not any("*" in name for name in names):
            return {"topics": names}
        others = "|".join(["__.*", *map(re.escape, self._own.difference(names))])
        return {"pattern": f"(?!(?:{others})$)(?:{'|'.join(map(pattern_of, names))})$"}

    def of(self, topic: str) -> Capture | None:
        try:
            return None if topic in self._own else self._captures.get(topic)
        except InputError as error:
            raise ServiceError(f"in the mapping, {error}") from None

    async def learn_schemas(self, batches: Iterable[list[ConsumerRecord]]) -> None:
        if self._registry:
            records = (record for own in batches if self.of(own[0].topic) for record in own)
            encoded = (data for record in records for data in (record.key, record.value))
            await self._registry.learn(encoded, self._cluster)

    async def check_start(self, tp: TopicPartition, first: int) -> None:
        """Raises `ServiceError` if rows are lost with the records before the `first` offset."""
        capture = self.of(tp.topic)
        if not (capture and first) or await topics.is_compacted(self._cluster, tp.topic):
            return
        loss = f"{tp.topic} partition {tp.partition} has lost its records before {first}"
        if capture.format in ("debezium", "flattened") and "snapshot" not in capture.checked:
            raise ServiceError(
                f"{loss}, so the graph would lack rows. Have the connector take a new snapshot, "
                "and then list 'snapshot' in the mapping's checked"
            )
        _log.warning("%s", loss)
