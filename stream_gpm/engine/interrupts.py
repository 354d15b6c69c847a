"""Holds Ctrl-C back while something must not be left half done."""

import _signal  # type: ignore[import-not-found]  # `signal` wraps it at five times the cost
import threading
from collections.abc import Callable
from types import FrameType
from typing import TypeVar, TypeVarTuple

_Arguments = TypeVarTuple("_Arguments")
_Value = TypeVar("_Value")


def uninterrupted(function: Callable[[*_Arguments], _Value], *arguments: *_Arguments) -> _Value:
    """Call a function, and pass a Ctrl-C on after it. A second one does not wait."""
    handler = _signal.getsignal(_signal.SIGINT)
    if not callable(handler) or threading.get_ident() != threading.main_thread().ident:
        return function(*arguments)
    held: list[tuple[int, FrameType | None]] = []

    def hold(number: int, frame: FrameType | None) -> None:
        if held:
            handler(*held.pop())
        held.append((number, frame))

    _signal.signal(_signal.SIGINT, hold)
    try:
        return function(*arguments)
    finally:
        _signal.signal(_signal.SIGINT, handler)
        if held:
            handler(*held.pop())
