"""All that depends on Faust's internals: an app whose log is read from where we say.

Faust assigns the partitions, restores the table from its changelog, and runs the agent. It does not
commit offsets, since a checkpoint says where to resume, and it does not produce, since its sends
cannot report a failure.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from stream_gpm.server.kafka import topics
from stream_gpm.server.kafka.clients import new_consumer
from stream_gpm.server.kafka.cluster import Cluster

LONGEST_REBALANCE = 60  # seconds
_FOR_EVER = 10**6  # seconds; the watchdog ends a wait that is too long, and says why
_FAUST_LOG = logging.getLogger("faust")  # or its subclasses here would log as if they were ours


def group_settings(session_timeout: float) -> dict[str, int]:
    milliseconds = int(session_timeout * 1000)
    return {
        "session_timeout_ms": milliseconds,
        "heartbeat_interval_ms": min(milliseconds // 3, 500),  # how soon a rebalance is heard of
        "rebalance_timeout_ms": LONGEST_REBALANCE * 1000,
        "max_poll_interval_ms": _FOR_EVER * 1000,  # one query may take long
    }


class App(faust.App):  # type: ignore[misc]
    """After each rebalance it sets `table_is_whole`, and leaves the log alone until `read_from`."""

    logger = _FAUST_LOG

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka_producer = False

    def __init__(
        self,
        cluster: Cluster,
        found: Mapping[str, topics.TopicLayout],
        data: Path,
        session_timeout: float,
    ) -> None:
        folder = data / "kafka" / cluster.prefix
        folder.mkdir(parents=True, exist_ok=True)
        super().__init__(
            f"{cluster.prefix}.engine",
            broker="kafka://",  # see `_Thread`
            store="rocksdb://",
            datadir=str(folder).replace("{", "{{").replace("}", "}}"),
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_buffer_maxsize=32,
            stream_wait_empty=False,
            stream_processing_timeout=_FOR_EVER,
            broker_request_timeout=_FOR_EVER,
            broker_commit_livelock_soft_timeout=_FOR_EVER,
        )
        self.cluster = cluster
        self.session_timeout = session_timeout
        self.restored_records = 0
        self.table_is_whole = asyncio.Event()
        raw = {"key_serializer": "raw", "value_serializer": "raw", "acks": False}
        changelog = found[topics.CHANGELOG.suffix]
        self.log_name = found[topics.LOG.suffix].name
        self.log_topic = self.topic(self.log_name, allow_empty=True, **raw)
        self.table = self.Table(
            "checkpoints",
            key_type=bytes,
            value_type=bytes,
            partitions=changelog.partitions,
            changelog_topic=self.topic(changelog.name, allow_empty=True, **raw),
            on_changelog_event=self._count_restored,
            recovery_buffer_size=32,
            options={"block_cache_size": 8 << 20, "write_buffer_size": 16 << 20},
        )

    def log_partitions(self) -> list[int]:
        return sorted(
            tp.partition for tp in self.consumer.assignment() if tp.topic == self.log_name
        )

    async def read_from(self, positions: Mapping[int, int]) -> None:
        offsets = {TP(self.log_name, number): offset for number, offset in positions.items()}
        generation = self.consumer_generation_id
        await self.consumer.seek_wait(offsets)
        if generation == self.consumer_generation_id and not self.rebalancing:
            driver.Consumer.resume_partitions(self.consumer, set(offsets))

    def database(self, partition: int) -> Any:
        """One partition of the table. Faust itself reaches one only from inside an event."""
        return self.table.data._db_for_partition(partition)

    def on_revoked(self, callback: Callable[[], Awaitable[None]]) -> None:
        async def receive(*_: object, **__: object) -> None:
            await callback()

        self.on_partitions_revoked.connect(receive)

    def on_rebalance_end(self) -> None:
        super().on_rebalance_end()
        self.table_is_whole.set()

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)

    async def _count_restored(self, _: object) -> None:
        self.restored_records += 1


class _Thread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    logger = _FAUST_LOG

    async def on_thread_stop(self) -> None:
        with suppress(asyncio.CancelledError):  # aiokafka lets it out while a broker is down
            await super().on_thread_stop()

    def _create_worker_consumer(self, transport: object) -> AIOKafkaConsumer:
        app = self.app
        return new_consumer(
            app.cluster,
            group_id=app.conf.id,
            partition_assignment_strategy=[app.assignor],
            max_partition_fetch_bytes=4 << 20,
            **group_settings(app.session_timeout),
        )


class _Consumer(driver.Consumer):  # type: ignore[misc]
    logger = _FAUST_LOG

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def seek_to_committed(self) -> dict[TP, int]:
        return {}

    def resume_partitions(self, tps: Iterable[TP]) -> None:
        super().resume_partitions({tp for tp in tps if tp.topic != self.app.log_name})

    async def _getmany(self, active_partitions: set[TP], timeout: float) -> Any:
        # Faust's own set changes meanwhile, and when it is empty every partition is read and lost.
        return await super()._getmany(frozenset(active_partitions), 0.2)

    def on_buffer_full(self, tp: TP) -> None:
        """A full queue holds the fetcher up already. A pause on top of that costs a second."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """The watchdog does this."""


class _Transport(driver.Transport):  # type: ignore[misc]
    Consumer = _Consumer
