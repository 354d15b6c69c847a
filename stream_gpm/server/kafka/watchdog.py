"""Measures lag, and ends a worker that makes no progress, where Faust and aiokafka would wait."""

import asyncio
import time
from typing import NoReturn

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from faust.exceptions import ConsistencyError

from stream_gpm.errors import ServiceError
from stream_gpm.server.kafka.agent import OTHER_TOPICS, Agent, cut_short, other_log
from stream_gpm.server.kafka.clients import note_brokers, whom_to_blame
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.faust_parts import LONGEST_REBALANCE, App
from stream_gpm.server.kafka.outbox import Outbox
from stream_gpm.server.kafka.sequencer import Sequencer
from stream_gpm.server.kafka.table import DAMAGED_FOLDER
from stream_gpm.server.runtime.metrics import Metrics

_SECONDS_BETWEEN_LOOKS = 1
_SECONDS_UNTIL_UNREADY = 5


class _StallError(Exception):
    pass


class Lease:
    """A process that stood still for a whole session has lost its partitions, and must not send."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._renewed_at = time.monotonic()

    def check(self) -> None:
        if (pause := time.monotonic() - self._renewed_at) > self._seconds:
            raise ServiceError(
                f"this process stood still for {pause:.0f} s, which is longer than "
                "--session-timeout, so another worker may have taken over"
            )

    async def renew_forever(self) -> NoReturn:
        while True:
            self._renewed_at = time.monotonic()
            await asyncio.sleep(self._seconds / 20)
            self.check()


class Watchdog:
    def __init__(
        self,
        cluster: Cluster,
        consumer: AIOKafkaConsumer,
        parts: tuple[App, Agent, Sequencer, Outbox],
        metrics: Metrics,
    ) -> None:
        self._cluster = cluster
        self._consumer = consumer
        self._app, self._agent, self._sequencer, self._outbox = parts
        self._metrics = metrics
        self._heard_at = time.monotonic()
        self._log_lag = 0
        self._marks: dict[str, tuple[object, float]] = {}

    def why_unready(self) -> str | None:
        if time.monotonic() - self._heard_at > _SECONDS_UNTIL_UNREADY:
            return "waiting for the brokers"
        return None if self._agent.runner.is_running else "taking over partitions"

    async def measure_forever(self) -> NoReturn:
        while True:
            note_brokers(self._consumer, self._cluster)
            try:
                async with asyncio.timeout(_SECONDS_UNTIL_UNREADY):
                    await self._measure()
                self._heard_at = time.monotonic()
            except (KafkaError, TimeoutError):
                pass  # `watch_forever` decides when that has gone on for too long
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)

    async def watch_forever(self) -> NoReturn:
        try:
            await self._watch()
        except _StallError as stall:
            raise ServiceError(f"{stall}: {await whom_to_blame(self._cluster)}") from None

    async def _watch(self) -> NoReturn:
        app, agent, timeout = self._app, self._agent, self._cluster.timeout
        runner = agent.runner
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS / 4)
            if isinstance(app.crash_reason, ConsistencyError):
                raise ServiceError(OTHER_TOPICS)
            if str(app.crash_reason).startswith("Corruption"):
                raise ServiceError(f"{DAMAGED_FOLDER} ({app.crash_reason})")
            if app.crash_reason:
                raise ServiceError(f"Faust has stopped: {app.crash_reason!r}")
            if time.monotonic() - self._heard_at > timeout:
                raise _StallError(f"the topics have been out of reach for {timeout:g} s")
            is_waiting = not (runner.is_running or runner.threads.jobs)
            is_starved = runner.is_running and self._log_lag and not runner.threads.jobs
            joining = (app.restored_records, app.rebalancing_count) if is_waiting else None
            self._expect_change("taking over partitions", joining, LONGEST_REBALANCE)
            self._expect_change("reading the log", agent.records if is_starved else None)
            self._expect_change("sending results", self._outbox.progress)
            self._expect_change("writing the log", self._sequencer.rounds, LONGEST_REBALANCE)

    def _expect_change(self, activity: str, mark: object, grace: float = 0) -> None:
        """A mark of None means that nothing is expected."""
        last, since = self._marks.get(activity, (None, 0))
        if mark is None or mark != last:
            self._marks[activity] = mark, time.monotonic()
        elif (seconds := time.monotonic() - since) > self._cluster.timeout + grace + 2:
            raise _StallError(f"no progress in {activity} for {seconds:.0f} s")

    async def _measure(self) -> None:
        runner, consumer, metrics = self._agent.runner, self._consumer, self._metrics
        owned = {
            TopicPartition(self._app.log_name, number): partition
            for number, partition in runner.partitions.items()
            if runner.is_running
        }
        before = {tp: partition.position for tp, partition in owned.items()}
        sources = self._sequencer.positions
        asked = [*owned, *sources, TopicPartition(self._app.log_name, 0)]
        starts, ends = await consumer.beginning_offsets(asked), await consumer.end_offsets(asked)
        for tp, partition in owned.items():
            if starts[tp] > partition.position:
                raise cut_short(partition, starts[tp])
            if ends[tp] < before[tp]:
                raise other_log(partition)
        now = {tp: partition.position for tp, partition in owned.items()}
        lags = {tp: max(ends[tp] - position, 0) for tp, position in (sources | now).items()}
        self._log_lag = sum(lags[tp] for tp in owned)
        metrics.lag.clear()
        metrics.checkpoint_age.clear()
        for tp, lag in lags.items():
            pipelines = list(owned[tp].pipelines.values()) if tp in owned else ()
            metrics.lag.labels(*tp).set(lag + sum(len(pipeline.backlog) for pipeline in pipelines))
        for tp in owned:
            metrics.checkpoint_age.labels(tp.partition).set(runner.checkpoint_age(tp.partition))
