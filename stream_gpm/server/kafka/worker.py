"""A worker: a sequencer, the Faust agent and the HTTP routes, started and stopped in order."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from stream_gpm.errors import InputError, ServiceError, quoted
from stream_gpm.io.capture.mapping import Captures
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.settings import Settings
from stream_gpm.server.http.site import listening
from stream_gpm.server.kafka import topics
from stream_gpm.server.kafka.agent import Agent
from stream_gpm.server.kafka.backpressure import Paces
from stream_gpm.server.kafka.capturing import Capturing
from stream_gpm.server.kafka.clients import answered, connected, new_consumer, new_producer
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.faust_parts import App, group_settings
from stream_gpm.server.kafka.gateway import Gateway
from stream_gpm.server.kafka.outbox import Outbox
from stream_gpm.server.kafka.packing import RecordPacker
from stream_gpm.server.kafka.registry import Registry
from stream_gpm.server.kafka.sequencer import Sequencer
from stream_gpm.server.kafka.watchdog import Lease, Watchdog
from stream_gpm.server.runtime.folder_lock import claimed
from stream_gpm.server.runtime.posts import Post
from stream_gpm.server.runtime.tasks import Tasks
from stream_gpm.server.runtime.warmup import warm_up

_SECONDS_TO_LEAVE = 3
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    shards: Mapping[str, int]
    is_msgpack: bool
    session_timeout: float
    captures: Captures
    registry: Registry | None


class Worker:
    def __init__(self, cluster: Cluster, settings: Settings, options: Options) -> None:
        self.backend = Backend()
        self._cluster = cluster
        self._settings = settings
        self._options = options
        self._paces = Paces()
        self._stack = AsyncExitStack()

    async def run(self) -> None:
        """Work until the backend is stopping. Raises `ServiceError` if it cannot."""
        async with self._stack as stack:
            stack.enter_context(claimed(self._settings.data))
            found = await topics.find(self._cluster, topics.TOPICS)
            _check_shards(self._options.shards, found[topics.LOG.suffix])
            if self._options.captures.topics:
                await topics.check_captured(self._cluster, self._options.captures.topics)
            await stack.enter_async_context(listening(self.backend, self._settings))
            await asyncio.to_thread(warm_up)
            try:
                with Tasks() as tasks:
                    if not self.backend.stopping.is_set():
                        await self._work(found, tasks)
            except KafkaError as error:
                raise ServiceError(f"Kafka refused: {error}") from None

    async def _work(self, found: dict[str, topics.TopicLayout], tasks: Tasks) -> None:
        cluster, options, backend = self._cluster, self._options, self.backend
        lease = Lease(options.session_timeout)
        tasks.start(lease.renew_forever())
        # Each has its own connection, so that neither the log nor results wait for a checkpoint.
        for_log, for_results, for_table = [
            await self._connect(new_producer(cluster)) for _ in range(3)
        ]
        for_cache, for_lag = [await self._connect(new_consumer(cluster)) for _ in range(2)]
        outbox = Outbox(for_results, found, options.is_msgpack, backend.metrics, lease.check)
        gateway = Gateway(cluster, found, for_results, for_cache, backend.cache, self._paces)
        sequencer = await self._sequencer(found[topics.LOG.suffix], for_log, outbox)
        app = App(cluster, found, self._settings.data, options.session_timeout)
        log_ends = partial(self._ends, for_lag, app.log_name)
        agent = Agent(
            app, for_table, log_ends, outbox, self._paces, backend.metrics, self._settings
        )
        agent.runner.post = lambda graph, message: gateway.post(graph, Post([message]))
        watchdog = Watchdog(cluster, for_lag, (app, agent, sequencer, outbox), backend.metrics)
        backend.ask, gateway.relay.runner = gateway.relay.ask, agent.runner
        backend.why_waiting = watchdog.why_unready

        self._stack.push_async_callback(_leave, app)
        tasks.start(
            app.start(),
            outbox.send_forever(),
            outbox.confirm_forever(),
            outbox.report_forever(),
            gateway.follow_forever(backend),
            agent.watch_for_failure(),
            agent.resume_forever(),
            agent.runner.keep_house_forever(
                self._settings.checkpoint_interval, self._settings.tick
            ),
            watchdog.measure_forever(),
            watchdog.watch_forever(),
        )
        await tasks.see_through(sequencer.run(backend.stopping))
        _log.info("stopping")
        await tasks.see_through(agent.runner.stop())

    async def _sequencer(self, log: topics.TopicLayout, producer: Any, outbox: Outbox) -> Sequencer:
        group = f"{self._cluster.prefix}.sequencer"
        consumer = new_consumer(
            self._cluster,
            group_id=group,
            isolation_level="read_committed",
            auto_offset_reset="none",
            **group_settings(self._options.session_timeout),
        )
        await self._connect(consumer)
        captures = Capturing(self._cluster, self._options.captures, self._options.registry)
        consumer.subscribe(**captures.subscription())
        packer = RecordPacker(log, self._options.shards, self._settings.packing, captures)
        return Sequencer(consumer, group, producer, packer, outbox, self._paces)

    async def _ends(self, consumer: Any, topic: str, numbers: list[int]) -> dict[int, int]:
        async with answered(self._cluster, f"read {topic}"):
            ends = await consumer.end_offsets([TopicPartition(topic, n) for n in numbers])
        return {tp.partition: end for tp, end in ends.items()}

    async def _connect(self, client: Any) -> Any:
        return await self._stack.enter_async_context(connected(client, self._cluster))


async def _leave(app: App) -> None:
    """Leave the group, so that the others need not wait for the session to time out."""
    await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=_SECONDS_TO_LEAVE)


def _check_shards(shards: Mapping[str, int], log: topics.TopicLayout) -> None:
    for graph, count in shards.items():
        if count > log.partitions:
            raise InputError(
                f"{quoted(graph)} cannot have {count} shards: each needs a partition of "
                f"{log.name}, which has {log.partitions}"
            )
