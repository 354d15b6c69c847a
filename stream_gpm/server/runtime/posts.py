"""The body of a post: one message, or several as JSON lines."""

import codecs
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from stream_gpm.errors import MessageError
from stream_gpm.messages import is_msgpack
from stream_gpm.server.runtime.chunks import digest_of
from stream_gpm.server.runtime.log import Ticket

LINES = ("application/jsonl", "application/x-ndjson")


class Post(NamedTuple):
    messages: Sequence[bytes]
    key: bytes | None = None  # for idempotency

    def tickets(self) -> list[Ticket]:
        """One for each message, or none."""
        if self.key is None:
            return []
        key, body = digest_of(self.key), digest_of(msgspec.msgpack.encode(self.messages))[:8]
        return [Ticket(key, body, index) for index in range(len(self.messages))]


class Outcome(NamedTuple):
    version: int | None  # of the last message, if it is applied already
    errors: dict[int, MessageError]  # by the message's index


def lines_of(body: bytes, form: str) -> dict[int, bytes] | None:
    """The messages by their line numbers, or None if the body is one message.

    Whatever its form is said to be, it is lines if the first is a whole value and more follow.
    """
    text = body.removeprefix(codecs.BOM_UTF8)
    if form not in LINES:
        first, _, rest = text.strip().partition(b"\n")
        if not rest or is_msgpack(body) or not _is_json(first):
            return None
    lines = {number: line for number, line in enumerate(text.split(b"\n"), 1) if line.strip()}
    return lines or None


def _is_json(text: bytes) -> bool:
    try:
        msgspec.json.decode(text, type=msgspec.Raw)
    except (ValueError, RecursionError):
        return False
    return True
