"""What publishers share: checking messages, and sending those that come close together at once."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import NamedTuple, Self

import msgspec

from stream_gpm import event_checks, messages
from stream_gpm.errors import MessageError, ServiceError
from stream_gpm.events import (
    AddEdge,
    AddGraph,
    AddNode,
    AddSubclass,
    Correlate,
    DropGraph,
    DropQuery,
    EditQuery,
    Event,
    PutQuery,
    RemoveEdge,
    SetProps,
)
from stream_gpm.queries.definitions import check_query

_BATCH_BYTES = 64 * 1024
_LINGER_SECONDS = 0.002


class Encoded(NamedTuple):
    """A message."""

    events: list[Event]
    data: bytes


def is_of_query(event: Event) -> bool:
    return type(event) in (PutQuery, EditQuery, DropQuery)


def checked(message: messages.Message) -> list[Event]:
    """A message's events. Raises `MessageError` for every fault that does not depend on state."""
    events = messages.decode(message)
    for place, event in enumerate(events, 1):
        if (type(event) is AddNode or type(event) is AddEdge) and event.props:
            messages.check_props(event, place)
        elif type(event) is RemoveEdge:
            event_checks.check_removal(event, place)
        elif type(event) is SetProps:
            event_checks.check_setting(event, place)
        elif type(event) is Correlate:
            event_checks.joint_probabilities(event, place)
        elif type(event) is AddGraph:
            event_checks.check_graph(event, place)
        elif type(event) is PutQuery:
            try:
                check_query(event)
            except MessageError as error:
                raise MessageError(error.cause, place, error.field) from None
    return events


class Batcher(ABC):
    """Each message stays one. Only those that cannot be rejected once checked share a batch."""

    def __init__(self, batch: bool, msgpack: bool) -> None:
        self._batches = batch
        self._encode: Callable[[object], bytes] = (
            msgspec.msgpack if msgpack else msgspec.json
        ).encode
        self._stack = AsyncExitStack()
        self._waiting: list[Encoded] = []
        self._waiting_bytes = 0
        self._turn = asyncio.Lock()
        self._lingering: asyncio.Task[None] | None = None

    @abstractmethod
    async def __aenter__(self) -> Self: ...

    async def __aexit__(self, _: object, error: BaseException | None, __: object) -> None:
        async with self._stack:
            if not isinstance(error, ServiceError):
                await self.flush()

    async def send(self, message: messages.Message) -> int:
        """Queue a message in any form that `Engine.apply` takes. Returns how many events it has.

        One that is malformed raises `MessageError`, and none of it is sent.
        """
        decoded = checked(message)
        encoded = self._encoded(decoded)
        size = len(encoded.data) + 1
        goes_alone = (
            not self._batches
            or size > _BATCH_BYTES
            or any(is_of_query(e) or type(e) in (AddSubclass, DropGraph) for e in decoded)
        )
        async with self._turn:
            if self._lingering and self._lingering.done():
                lingering, self._lingering = self._lingering, None
                lingering.result()
            if goes_alone or self._waiting_bytes + size > _BATCH_BYTES:
                await self._deliver_waiting()
            if goes_alone:
                await self._deliver([encoded])
            else:
                self._waiting.append(encoded)
                self._waiting_bytes += size
                self._lingering = self._lingering or asyncio.create_task(self._deliver_soon())
        return len(decoded)

    async def flush(self) -> None:
        """Wait until all that was sent is stored. Raises `ServiceError` if it cannot be."""
        if lingering := self._lingering:
            self._lingering = None
            await lingering
        async with self._turn:
            await self._deliver_waiting()
            await self._confirm()

    @abstractmethod
    async def _deliver(self, batch: list[Encoded]) -> None: ...

    async def _confirm(self) -> None:  # noqa: B027
        """Wait for what `_deliver` only began."""

    def _encoded(self, events: list[Event]) -> Encoded:
        """Raises `MessageError` if they cannot be delivered."""
        try:
            return Encoded(events, self._encode(events))
        except OverflowError:
            if len(events) > 1:
                self._check_each(events)
            raise MessageError("MessagePack has no integers beyond 64 bits", 1) from None

    def _check_each(self, events: list[Event]) -> None:
        for place, event in enumerate(events, 1):
            try:
                self._encoded([event])
            except MessageError as error:
                raise MessageError(error.cause, place) from None

    async def _deliver_soon(self) -> None:
        await asyncio.sleep(_LINGER_SECONDS)
        async with self._turn:
            await self._deliver_waiting()

    async def _deliver_waiting(self) -> None:
        waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        if waiting:
            await self._deliver(waiting)
