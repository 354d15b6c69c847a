import asyncio
import threading

import pytest

from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.partition import Place
from stream_gpm.server.runtime.runner import Runner
from stream_gpm.server.runtime.shard import Shard
from stream_gpm.server.runtime.supervision import Policy
from tests.server.http.routes import edge
from tests.server.runtime.logs import intake
from tests.tables import DictTable


class Sink:
    def put(self, output):
        pass

    async def flush(self):
        pass

    room = flush


async def until(check):
    async with asyncio.timeout(20):
        while not check():
            await asyncio.sleep(0.005)


@pytest.mark.parametrize("chore", ["runner.save_answers", "shard.Shard.idle"])
async def test_a_record_that_comes_during_a_chore_is_handled_after_it(monkeypatch, chore):
    has_begun, may_end = threading.Event(), threading.Event()

    def slowly(*_):
        has_begun.set()
        may_end.wait()
        return ()

    monkeypatch.setattr(f"stream_gpm.server.runtime.{chore}", slowly)
    runner = Runner(Sink(), Metrics(), Policy(), saves_answers=True)
    partition = await runner.load(Place("log", 0, 1), DictTable(), ())
    runner.resume({0: partition})
    chores = asyncio.create_task(runner.keep_house_forever(checkpoint_interval=0.1))
    try:
        pipeline = runner.feed(partition, intake([edge("a", "b")], 0))
        await until(has_begun.is_set)
        runner.feed(partition, intake([edge("b", "c")], 1))
        await asyncio.sleep(0.01)
        may_end.set()
        await until(lambda: pipeline.shard.version == 2)
    finally:
        may_end.set()
        chores.cancel()
        await runner.pause()


async def test_a_graph_that_is_far_behind_holds_up_no_other(monkeypatch):
    """It is held outside any query, as if between many quick messages."""
    may_end, step = threading.Event(), Shard.step
    monkeypatch.setattr(Shard, "step", lambda *given: may_end.wait() and step(*given))
    monkeypatch.setattr("stream_gpm.server.runtime.runner.BYTES_IN_MEMORY", 0)
    monkeypatch.setattr("stream_gpm.server.runtime.runner._LAGGING_SECONDS", 0.05)
    runner = Runner(Sink(), Metrics(), Policy(), saves_answers=False)
    partition = await runner.load(Place("log", 0, 1), DictTable(), ())
    runner.resume({0: partition})
    try:
        for offset in range(2):
            pipeline = runner.feed(partition, intake([edge("a", "b")], offset))
        await asyncio.wait_for(runner.room(pipeline), 20)
        assert pipeline.shard.version == 0
    finally:
        may_end.set()
        await runner.pause()


async def test_the_age_of_unsaved_records_grows_while_a_stalled_graph_is_left_out(monkeypatch):
    may_end, step = threading.Event(), Shard.step
    monkeypatch.setattr(Shard, "step", lambda *given: may_end.wait() and step(*given))
    monkeypatch.setattr("stream_gpm.server.runtime.runner._LAGGING_SECONDS", 0.01)
    runner = Runner(Sink(), Metrics(), Policy(), saves_answers=False)
    partition = await runner.load(Place("log", 0, 1), DictTable(), ())
    runner.resume({0: partition})
    chores = asyncio.create_task(runner.keep_house_forever(checkpoint_interval=0.02))
    try:
        runner.feed(partition, intake([edge("a", "b")], 0))
        await until(lambda: runner.checkpoint_age(0) > 0.6)
        may_end.set()
        await until(lambda: runner.checkpoint_age(0) == 0)
        assert partition.saved_position == 1
    finally:
        may_end.set()
        chores.cancel()
        await runner.pause()
