"""Queries that report changes, as subscribers and the routes see them."""

import asyncio
import json

import pytest
from confluent_kafka import OFFSET_END, TopicPartition

from stream_gpm.kafka import Subscriber
from tests.processes import eventually
from tests.server.http.routes import check_a_query_that_reports_changes, edge
from tests.server.kafka.service import PARTITIONS

PUT = {"op": "put_query", "query": "a/1", "pattern": "(a)--(b)--(c)", "semantics": "isomorphism"}
NAME = "g", "a/1"


@pytest.mark.long
async def test_a_late_subscriber_has_the_whole_answer_after_its_changes_have_expired(service):
    def saved():
        return {record.key(): record.value() for record in service.records("answers")}

    async def current():
        async with Subscriber(service.cluster) as late:
            return late.current.get(NAME)

    async def send(message):
        service.send("g", message)
        service.flush()
        parts = [await asyncio.wait_for(anext(live), 120)]
        while not getattr(parts[-1], "last", True):
            parts.append(await anext(live))
        return parts

    worker = service.start_worker()
    async with Subscriber(service.cluster) as live:
        parts = await send([PUT, *(edge("hub", leaf) for leaf in range(120))])
        assert [part.part for part in parts] == [0, 1, 2]
        eventually(lambda: len(saved()) == 3)
        ends = [TopicPartition(service.topic("changes"), n, OFFSET_END) for n in range(PARTITIONS)]
        service.administer("delete_records", ends)
        worker.stop()
        worker = service.start_worker("--checkpoint-interval", "1000")
        await send({"op": "remove_node", "id": 0})
        answer = await current()
        assert len(answer.added) == answer.total == 119 * 118
        assert answer == live.current[NAME]
        path = "/graphs/g/queries/a%2F1"
        eventually(lambda: json.loads(worker.get(path)[1]) == answer.to_dict())

        for semantics, kind in (("team", "top_k"), ("dual", "changes")):
            put = PUT | {"semantics": semantics, "k": 1, "radius": 1}
            assert [news.type for news in await send(put)] == [kind]
            assert (await current()).type == kind
        assert (await send(PUT | {"max_matches": 9}))[0].type == "suspended"
        assert (await send({"op": "drop_query", "query": "a/1"}))[0].type == "dropped"
    worker.stop()
    assert set(saved().values()) == {None}
    assert await current() is None


@pytest.mark.long
def test_the_routes_of_a_worker(service):
    check_a_query_that_reports_changes(service.start_worker(is_fresh=True).wait_until_ready(), 202)
