"""How many cores this process may use, and how to use several."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from threading import Thread
from typing import TypeVar

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_at_once(function: Callable[[_Item], _Value], items: Sequence[_Item]) -> list[_Value]:
    """The first item on this thread, and each other on its own if the system gives one.

    A `ThreadPoolExecutor` would refuse once the program's main thread has ended.
    """
    outcomes = [Future[_Value]() for _ in items]

    def work(index: int) -> None:
        try:
            outcomes[index].set_result(function(items[index]))
        except Exception as error:
            outcomes[index].set_exception(error)

    threads, own = [], [0]
    try:
        for index in range(1, len(items)):
            try:
                (thread := Thread(target=work, args=[index])).start()
                threads.append(thread)
            except RuntimeError:
                own.append(index)
        for index in own:
            work(index)
    finally:
        for thread in threads:
            thread.join()
    return [outcome.result() for outcome in outcomes]
