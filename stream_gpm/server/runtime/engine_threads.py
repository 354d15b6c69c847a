"""The threads on which graphs are touched, so that the event loop is free for heartbeats and HTTP.

Short jobs take turns, because threads that share Python's lock only slow each other down. Kernels
release that lock, so a job that outlasts its turn goes on beside the next, one to a core. A long
one gives up its core too, so that no graph waits for another.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar
from weakref import WeakKeyDictionary

from stream_gpm.cores import usable_cores
from stream_gpm.server.runtime.pipeline import Pipeline
from stream_gpm.server.runtime.supervision import AbandonedError

_Value = TypeVar("_Value")
_SECONDS_OF_A_TURN, _SECONDS_OF_A_CORE = 0.001, 0.03
_MOST_THREADS = 256


class EngineThreads:
    def __init__(self) -> None:
        self.jobs = 0  # given and not done
        self._threads = ThreadPoolExecutor(_MOST_THREADS, "engine")
        self._turn = asyncio.Lock()
        self._cores = asyncio.Semaphore(usable_cores())
        self._locks: WeakKeyDictionary[Pipeline, asyncio.Lock] = WeakKeyDictionary()

    async def run(self, job: Callable[[], _Value]) -> _Value:
        self.jobs += 1
        try:
            async with self._cores:
                async with self._turn:
                    outcome = self.start(job)
                    await asyncio.wait([outcome], timeout=_SECONDS_OF_A_TURN)
                if not outcome.done():
                    await asyncio.wait([outcome], timeout=_SECONDS_OF_A_CORE)
            return await outcome
        finally:
            self.jobs -= 1

    def start(self, job: Callable[[], _Value]) -> asyncio.Future[_Value]:
        """Without a turn, for a job that only waits."""
        return asyncio.get_running_loop().run_in_executor(self._threads, job)

    async def use(self, pipeline: Pipeline, job: Callable[[], _Value]) -> _Value:
        """Do a job on a pipeline, when no other is."""
        async with self.lock(pipeline):
            if pipeline.is_spoilt:
                raise AbandonedError
            try:
                return await self.run(job)
            except BaseException:
                pipeline.is_spoilt = True
                raise

    def lock(self, pipeline: Pipeline) -> asyncio.Lock:
        return self._locks.get(pipeline) or self._locks.setdefault(pipeline, asyncio.Lock())

    async def until_free(self) -> None:
        """Wait until a job could start."""
        async with self._cores, self._turn:
            pass
