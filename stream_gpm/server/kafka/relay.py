"""Passes a question to the worker that holds its graph, and the answer back, through `status`.

    /question/<name>          a graph and a question; its tombstone cancels it
    /answer/<name>/<number>   a piece of the reply

All workers read that topic anyway. Tombstones follow at once, so that compaction leaves nothing.
"""

import asyncio
import logging
import secrets
from contextlib import suppress

import cramjam
import msgspec
from aiokafka import AIOKafkaProducer, ConsumerRecord
from aiokafka.errors import KafkaError

from stream_gpm.errors import InputError, ServiceError, TooLargeError, quoted
from stream_gpm.server.http.questions import Question, answered_by
from stream_gpm.server.kafka.topics import TopicLayout
from stream_gpm.server.runtime.runner import Runner

_QUESTION, _ANSWER = b"/question/", b"/answer/"
_SECONDS_TO_WAIT = 25
_SECONDS_TO_CANCEL = 3
_PIECE_BYTES = 400_000
_MOST_BYTES = 32 << 20
_ERRORS: dict[str, type[Exception]] = {"input": InputError, "service": ServiceError}
_log = logging.getLogger(__name__)


class _Reply(msgspec.Struct):
    body: bytes
    error: str | None = None  # the kind of which the body is the text


class Relay:
    runner: Runner

    def __init__(self, topic: TopicLayout, producer: AIOKafkaProducer) -> None:
        self._topic, self._producer = topic, producer
        self._awaited: dict[bytes, asyncio.Queue[bytes]] = {}
        self._answering: dict[bytes, asyncio.Task[None]] = {}

    async def ask(self, graph: str, question: Question) -> bytes:
        if self.runner.holding(graph):
            return await answered_by(self.runner, graph, question)
        name, data = secrets.token_hex(8).encode(), _packed((graph, question))
        if len(data) > self._topic.largest_value:
            raise TooLargeError("the question is too large to pass to another worker")
        pieces = self._awaited[name] = asyncio.Queue()
        try:
            async with asyncio.timeout(_SECONDS_TO_WAIT):
                await self._send(_QUESTION + name, data, name)
                data = await pieces.get()
                while piece := await pieces.get():
                    data += piece
        except (TimeoutError, KafkaError):
            raise ServiceError(f"the worker that holds {quoted(graph)} does not answer") from None
        finally:
            del self._awaited[name]
            with suppress(KafkaError, TimeoutError):
                async with asyncio.timeout(_SECONDS_TO_CANCEL):
                    await self._send(_QUESTION + name, None, name)
        reply = msgspec.msgpack.decode(cramjam.zstd.decompress(data), type=_Reply)
        if reply.error:
            raise _ERRORS[reply.error](reply.body.decode())
        return reply.body

    def takes(self, record: ConsumerRecord, is_live: bool) -> bool:
        """Whether a record of the topic is one of these."""
        if (key := record.key or b"").startswith(_ANSWER):
            if record.value is not None and (pieces := self._awaited.get(key.split(b"/")[2])):
                pieces.put_nowait(record.value)
            return True
        if (name := key.removeprefix(_QUESTION)) == key:
            return False
        if record.value is None and name in self._answering:
            self._answering[name].cancel()
        elif record.value is not None and is_live and name not in self._answering:
            self._answering[name] = task = asyncio.create_task(self._answer(name, record.value))
            task.add_done_callback(lambda _: self._answering.pop(name))
        return True

    async def _answer(self, name: bytes, data: bytes) -> None:
        try:
            asked = cramjam.zstd.decompress(data)
            graph, question = msgspec.msgpack.decode(asked, type=tuple[str, Question])
            if self.runner.holding(graph):
                reply = await asyncio.to_thread(_packed, await self._reply(graph, question))
                await asyncio.shield(self._send_reply(name, reply))
        except Exception:  # its asker gives up in time
            _log.exception("cannot answer another worker")

    async def _reply(self, graph: str, question: Question) -> _Reply:
        try:
            return _Reply(await answered_by(self.runner, graph, question))
        except (InputError, ServiceError) as error:
            return _Reply(
                str(error).encode(), "input" if isinstance(error, InputError) else "service"
            )

    async def _send_reply(self, name: bytes, data: bytes) -> None:
        """An empty piece ends it."""
        if len(data) > _MOST_BYTES:
            cause = b"the answer is too large to pass between workers; ask for a page of it"
            data = _packed(_Reply(cause, "input"))
        pieces = [data[at : at + _PIECE_BYTES] for at in range(0, len(data), _PIECE_BYTES)] + [b""]
        keys = [b"%b%b/%d" % (_ANSWER, name, number) for number in range(len(pieces))]
        for key, value in (*zip(keys, pieces, strict=True), *dict.fromkeys(keys).items()):
            await self._send(key, value, name)

    async def _send(self, key: bytes, value: bytes | None, name: bytes) -> None:
        """All about one question keeps its order."""
        await self._producer.send(
            self._topic.name, value, key, int(name, 16) % self._topic.partitions
        )


def _packed(value: object) -> bytes:
    try:
        return bytes(cramjam.zstd.compress(msgspec.msgpack.encode(value), level=1))
    except (OverflowError, UnicodeError):
        raise InputError("the question has a number or a text that cannot be passed on") from None
