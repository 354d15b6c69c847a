"""What publishers share: checking messages, and joining graph events that come close together."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import NamedTuple, Self

import msgspec

from stream_gpm import messages, soundness
from stream_gpm.errors import MessageError, ServiceError
from stream_gpm.events import (
    AddGraph,
    AddNode,
    AddSubclass,
    Correlate,
    DropQuery,
    EditQuery,
    Event,
    PutQuery,
)
from stream_gpm.queries.definitions import check_query

_BATCH_BYTES = 64 * 1024
_LINGER_SECONDS = 0.002


class Encoded(NamedTuple):
    is_of_query: bool
    data: bytes


def is_of_query(event: Event) -> bool:
    return type(event) in (PutQuery, EditQuery, DropQuery)


def checked(message: messages.Message) -> list[Event]:
    """A message's events. Raises `MessageError` for every fault that does not depend on state."""
    events = messages.decode(message)
    for place, event in enumerate(events, 1):
        if type(event) is AddNode and event.props:
            messages.check_props(event, place)
        elif type(event) is Correlate:
            soundness.joint_probabilities(event, place)
        elif type(event) is AddGraph:
            soundness.check_graph(event, place)
        elif type(event) is PutQuery:
            try:
                check_query(event)
            except MessageError as error:
                raise MessageError(error.cause, place, error.field) from None
    return events


class Batcher(ABC):
    """Only events that cannot be rejected once they are checked are joined."""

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
        events = [self._encoded(event, n) for n, event in enumerate(decoded, 1)]
        size = sum(len(event.data) + 1 for event in events)
        goes_alone = (
            not self._batches
            or size > _BATCH_BYTES
            or any(is_of_query(e) or type(e) is AddSubclass for e in decoded)
        )
        async with self._turn:
            if self._lingering and self._lingering.done():
                lingering, self._lingering = self._lingering, None
                lingering.result()
            if goes_alone or self._waiting_bytes + size > _BATCH_BYTES:
                await self._deliver_waiting()
            if goes_alone:
                await self._deliver(events)
            else:
                self._waiting += events
                self._waiting_bytes += size
                self._lingering = self._lingering or asyncio.create_task(self._deliver_soon())
        return len(events)

    async def flush(self) -> None:
        """Wait until all that was sent is stored. Raises `ServiceError` if it cannot be."""
        if lingering := self._lingering:
            self._lingering = None
            await lingering
        async with self._turn:
            await self._deliver_waiting()
            await self._confirm()

    @abstractmethod
    async def _deliver(self, events: list[Encoded]) -> None: ...

    async def _confirm(self) -> None:  # noqa: B027
        """Wait for what `_deliver` only began."""

    def _check_size(self, event: Encoded, place: int) -> None:  # noqa: B027
        """Raise `MessageError` if an event cannot be delivered even on its own."""

    def _joined(self, events: list[Encoded]) -> bytes:
        return self._encode([msgspec.Raw(event.data) for event in events])

    def _encoded(self, event: Event, place: int) -> Encoded:
        try:
            encoded = Encoded(is_of_query(event), self._encode(event))
        except OverflowError:
            raise MessageError("MessagePack has no integers beyond 64 bits", place) from None
        self._check_size(encoded, place)
        return encoded

    async def _deliver_soon(self) -> None:
        await asyncio.sleep(_LINGER_SECONDS)
        async with self._turn:
            await self._deliver_waiting()

    async def _deliver_waiting(self) -> None:
        waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        if waiting:
            await self._deliver(waiting)
