"""Records that wait for a shard."""

import random
from collections import deque

from stream_gpm.server.runtime import backlog
from stream_gpm.server.runtime.log import may_have_query_event


def test_a_queue_that_never_empties_keeps_its_order_and_frees_its_files(monkeypatch):
    monkeypatch.setattr(backlog, "BYTES_IN_MEMORY", 100)
    monkeypatch.setattr(backlog, "_BYTES_OF_A_FILE", 300)
    rng, queue, expected, most_files = random.Random(0), backlog.Backlog(), deque(), 0
    for number in range(3_000):
        expected.append((number, rng.randbytes(rng.randrange(60))))
        queue.add(*expected[-1])
        while len(queue) > rng.choice([30] * 40 + [3]):
            assert queue.take() == expected.popleft()
        most_files = max(most_files, len(queue._files))
    assert 1 < most_files < 8
    assert [queue.take() for _ in expected] == [*expected]
    assert queue._files == []


def test_a_propertys_name_is_not_taken_for_a_query_event():
    assert not may_have_query_event(b'{"op": "add_node", "id": 1, "props": {"search_query": "x"}}')
    assert all(may_have_query_event(b'"%b_query"' % op) for op in (b"put", b"edit", b"drop"))
