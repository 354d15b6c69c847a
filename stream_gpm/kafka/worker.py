"""A worker: a sequencer, the Faust agent and the probes, started and stopped in order."""

import asyncio
import logging
from collections.abc import Coroutine, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aiokafka.errors import KafkaError

from stream_gpm.errors import InputError, ServiceError, quoted
from stream_gpm.kafka import topics
from stream_gpm.kafka.agent import Agent
from stream_gpm.kafka.clients import connected, new_consumer, new_producer
from stream_gpm.kafka.cluster import Cluster
from stream_gpm.kafka.faust_parts import App, group_settings
from stream_gpm.kafka.outbox import Outbox
from stream_gpm.kafka.packing import Packer
from stream_gpm.kafka.sequencer import Sequencer
from stream_gpm.kafka.watchdog import Lease, Watchdog
from stream_gpm.service.folder import claimed
from stream_gpm.service.metrics import Metrics
from stream_gpm.service.warming import warm_up
from stream_gpm.web.probes import listening, probes

_SECONDS_TO_LEAVE = 3
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    data: Path
    host: str
    port: int
    shards: Mapping[str, int]
    is_packed: bool
    is_msgpack: bool
    checkpoint_interval: float
    session_timeout: float


class Worker:
    def __init__(self, cluster: Cluster, options: Options) -> None:
        self.stopping = asyncio.Event()
        self._cluster = cluster
        self._options = options
        self._metrics = Metrics()
        self._watchdog: Watchdog | None = None
        self._tasks: list[asyncio.Task[Any]] = []
        self._stack = AsyncExitStack()

    async def run(self) -> None:
        """Work until `stopping` is set. Raises `ServiceError` if it cannot."""
        options = self._options
        async with self._stack as stack:
            stack.enter_context(claimed(options.data))
            routes = probes(self._metrics, self._why_unready)
            await stack.enter_async_context(listening(routes, options.host, options.port))
            found = await topics.find(self._cluster, topics.TOPICS)
            _check_shards(options.shards, found[topics.LOG.suffix])
            _log.info("probes and metrics are at http://%s:%d", options.host, options.port)
            await asyncio.to_thread(warm_up)
            try:
                if not self.stopping.is_set():
                    await self._work(found)
            except KafkaError as error:
                raise ServiceError(f"Kafka refused: {error}") from None
            finally:
                for task in self._tasks:
                    task.cancel()

    async def _work(self, found: dict[str, topics.Found]) -> None:
        cluster, options, metrics = self._cluster, self._options, self._metrics
        lease = Lease(options.session_timeout)
        self._start(lease.renew_forever())
        # Each has its own connection, so that neither the log nor results wait for a checkpoint.
        for_log, for_results, for_table = [
            await self._connect(new_producer(cluster)) for _ in range(3)
        ]
        outbox = Outbox(for_results, found, options.is_msgpack, metrics, lease.check)

        group = f"{cluster.prefix}.sequencer"
        reader = new_consumer(
            cluster,
            group_id=group,
            isolation_level="read_committed",
            auto_offset_reset="none",
            **group_settings(options.session_timeout),
        )
        await self._connect(reader)
        reader.subscribe([topic.name(cluster) for topic in topics.UPDATES])
        packer = Packer(found[topics.LOG.suffix], options.shards, options.is_packed)
        sequencer = Sequencer(reader, group, for_log, packer, outbox)

        app = App(cluster, found, options.data, options.session_timeout)
        agent = Agent(app, for_table, outbox, metrics)
        prober = await self._connect(new_consumer(cluster))
        self._watchdog = Watchdog(cluster, prober, (app, agent, sequencer, outbox), metrics)
        self._stack.push_async_callback(_leave, app)
        self._start(
            app.start(),
            outbox.send_forever(),
            outbox.confirm_forever(),
            agent.watch_for_failure(),
            agent.resume_forever(),
            agent.idle_forever(),
            agent.checkpoint_forever(options.checkpoint_interval),
            self._watchdog.measure_forever(),
            self._watchdog.watch_forever(),
        )
        await self._unless_a_task_fails(sequencer.run(self.stopping))
        _log.info("stopping")
        await self._unless_a_task_fails(agent.stop())

    def _start(self, *coroutines: Coroutine[Any, Any, Any]) -> None:
        self._tasks += map(asyncio.create_task, coroutines)

    async def _unless_a_task_fails(self, coroutine: Coroutine[Any, Any, Any]) -> None:
        self._start(coroutine)
        awaited = self._tasks[-1]
        while awaited in self._tasks:
            done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                self._tasks.remove(task)
                task.result()

    async def _connect(self, client: Any) -> Any:
        return await self._stack.enter_async_context(connected(client, self._cluster))

    def _why_unready(self) -> str | None:
        if self.stopping.is_set():
            return "stopping"
        return self._watchdog.why_unready() if self._watchdog else "starting"


async def _leave(app: App) -> None:
    """Leave the group, so that the others need not wait for the session to time out."""
    await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=_SECONDS_TO_LEAVE)


def _check_shards(shards: Mapping[str, int], log: topics.Found) -> None:
    for graph, count in shards.items():
        if count > log.partitions:
            raise InputError(
                f"{quoted(graph)} cannot have {count} shards: each needs a partition of "
                f"{log.name}, which has {log.partitions}"
            )
