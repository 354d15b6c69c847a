"""Background tasks, the failure of any of which is the server's."""

import asyncio
from collections.abc import Coroutine
from typing import Any, Self


class Tasks:
    """Unlike a task group it does not wait for them at its end: one may be stuck on a broker."""

    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[Any]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()

    def start(self, *coroutines: Coroutine[Any, Any, Any]) -> None:
        self._tasks += map(asyncio.create_task, coroutines)

    async def see_through(self, coroutine: Coroutine[Any, Any, Any]) -> None:
        """Run a coroutine to its end, unless one of the tasks fails first."""
        self.start(coroutine)
        awaited = self._tasks[-1]
        while awaited in self._tasks:
            done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                self._tasks.remove(task)
                task.result()
