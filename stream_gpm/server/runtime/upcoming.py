"""The messages of a run that are yet to be applied. One is decoded only if Python needs it."""

import logging
from collections.abc import Callable, Iterator
from itertools import islice, takewhile
from typing import TypeAlias, TypeVar

from stream_gpm import limits, messages
from stream_gpm.engine.step.encoding import encoded
from stream_gpm.errors import MessageError
from stream_gpm.events import (
    AddEdge,
    AddGraph,
    AddNode,
    Event,
    RemoveEdge,
    RemoveGraph,
    RemoveNode,
    SetProps,
    Tick,
)

Content: TypeAlias = list[Event] | MessageError
_Value = TypeVar("_Value")
_PLAIN = frozenset(
    [AddNode, RemoveNode, AddEdge, RemoveEdge, SetProps, Tick, AddGraph, RemoveGraph]
)
_log = logging.getLogger(__name__)


class Upcoming:
    def __init__(
        self, run: list[bytes], translate: Callable[[bytes], list[Event]] | None = None
    ) -> None:
        self._length = len(run)
        self._left: list[bytes | Content] = [*run]  # the last first
        if translate:
            self._left = [_as_bytes(checking(translate, message)) for message in run]
        self._left.reverse()

    def __len__(self) -> int:
        return len(self._left)

    def __iter__(self) -> Iterator[Content]:
        for index in reversed(range(len(self._left))):
            yield self._decoded(index)

    @property
    def index(self) -> int:
        """Of the next one, in the run."""
        return self._length - len(self._left)

    @property
    def next(self) -> Content:
        return self._decoded(-1)

    def pop(self) -> Content:
        self._decoded(-1)
        return self._left.pop()  # type: ignore[return-value]

    def undecoded(self, most: int, longest: float) -> list[bytes]:
        """The next ones, for the compiled readers."""
        some = islice(reversed(self._left), most)
        return list(takewhile(lambda each: type(each) is bytes and len(each) <= longest, some))  # type: ignore[arg-type]

    def skip(self, count: int) -> None:
        del self._left[-count:]

    def encode_again(self) -> bool:
        """JSON with an escape or a long number is declined, and the same in MessagePack is not."""
        if type(data := self._left[-1]) is not bytes or messages.is_msgpack(data):
            return False
        self._left[-1] = _as_bytes(self.next)
        return type(self._left[-1]) is bytes

    def _decoded(self, index: int) -> Content:
        if isinstance(content := self._left[index], bytes):
            content = self._left[index] = checking(messages.decode, content)
        return content


def is_plain(events: list[Event]) -> bool:
    """A run of such messages leaves the same graph whether it is one message or many."""
    return _PLAIN.issuperset(map(type, events))


def checking(check: Callable[[_Value], list[Event]], value: _Value) -> Content:
    try:
        return check(value)
    except MessageError as error:
        return error
    except MemoryError:
        raise
    except Exception as error:  # our fault, but the log would bring it back at every start
        _log.exception("rejecting a message that could not be checked")
        return MessageError(f"it could not be checked: {error!r}")


def _as_bytes(content: Content) -> bytes | Content:
    data = encoded(content) if isinstance(content, list) else None
    return data if data and len(data) <= limits.MESSAGE_BYTES else content
