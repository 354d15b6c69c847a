"""What a server decides by a clock or after a crash, a replay repeats."""

import pytest

from stream_gpm.engine.snapshots import queries
from stream_gpm.queries.changes.query import ChangesQuery
from stream_gpm.queries.statement import query as statement
from stream_gpm.server.runtime import backlog, log, supervision
from stream_gpm.server.runtime.supervision import Policy
from tests.server.runtime.logs import intake, partition_in, results, save
from tests.tables import DictTable
from tests.workloads import CLIQUE, ENDLESS, put

PAIRS = put("q", pattern="(a)-->(b)", semantics="isomorphism")
EDGES = [{"op": "add_edge", "src": number, "dst": "x"} for number in range(4)]
LOG = [intake([message], offset) for offset, message in enumerate([PAIRS, *EDGES])]


def started(table, frontier=0, policy=None, **terms):
    def write(entries):
        table.update(entries)
        for key in [key for key, value in entries.items() if value is None]:
            del table[key]

    partition = partition_in(table, policy=policy or Policy(), write=write, **terms)
    partition.take_over(frontier)
    return partition


def said(partition, records):
    found = results(output for record in records for output in partition.handle(record))
    return [(result.version, getattr(result, "reason", result.type)[:20]) for result in found]


def failing_at(version, error, monkeypatch):
    refresh = ChangesQuery.refresh

    def fail(query, heading):
        if heading.version == version:
            raise error
        return refresh(query, heading)

    monkeypatch.setattr(ChangesQuery, "refresh", fail)


@pytest.mark.parametrize(
    ("error", "reason"),
    [(MemoryError, "the server ran out o"), (KeyError, "it failed with KeyEr")],
)
def test_a_replay_suspends_where_the_first_run_did(error, reason, monkeypatch):
    with monkeypatch.context() as patch:
        failing_at(3, error, patch)
        first = said(started(table := DictTable()), LOG)
    assert first == [(1, "changes"), (2, "changes"), (3, reason)]
    assert said(started(table, frontier=5), LOG) == first


async def test_a_version_that_may_have_been_answered_gets_no_other_answer(monkeypatch):
    with monkeypatch.context() as patch:
        failing_at(2, MemoryError, patch)
        partition = started(table := DictTable(), frontier=4)
        assert said(partition, LOG[:3]) == [(1, "changes")]
    notice = 5, "the server ran out o"
    assert said(started(DictTable(table), frontier=5), LOG) == [(1, "changes"), notice]
    await save(partition)
    assert said(started(table, frontier=5), LOG[3:]) == [notice]


async def test_a_query_that_cannot_be_rebuilt_is_suspended_from_the_next_version(monkeypatch):
    partition = started(table := DictTable())
    said(partition, LOG[:3])
    await save(partition)
    with monkeypatch.context() as patch:
        patch.setattr(queries, "source_stamp", lambda: "another release")
        patch.setattr(ChangesQuery, "resume", lambda *_: [0] * 2**62)
        assert said(started(table, frontier=3), LOG[3:]) == [(4, "the server ran out o")]
    assert said(started(table, frontier=5), LOG[3:]) == [(4, "the server ran out o")]


@pytest.mark.parametrize(
    ("policy", "option"),
    [(Policy(seconds=0.2), "--query-seconds"), (Policy(memory=10_000), "--query-memory")],
)
def test_a_query_past_a_limit_is_suspended_and_the_next_is_right(policy, option):
    partition = started(DictTable(), policy=policy)
    (result,) = results(partition.handle(intake([CLIQUE, put("long", **ENDLESS)], 0)))
    assert option in result.reason
    policy.seconds = policy.memory = float("inf")
    assert results(partition.handle(intake([PAIRS], 2)))[-1].total == len(CLIQUE)


@pytest.mark.parametrize("query", [PAIRS, put("q", pattern="MATCH (a)-->(b) RETURN a, b")])
def test_only_a_large_growth_of_an_answer_is_marked_on_disk(query, monkeypatch):
    monkeypatch.setattr(supervision, "_LARGE_ANSWER", 20_000)
    monkeypatch.setattr(supervision, "_SECONDS_BETWEEN_LOOKS", float("inf"))
    monkeypatch.setattr(statement, "_FEW_BYTES", 0)
    writes, star = [], [{"op": "add_edge", "src": "hub", "dst": n} for n in range(6_000)]
    partition = partition_in(DictTable(), policy=Policy(), write=writes.append)
    partition.take_over(0)
    for offset, (message, is_marked) in enumerate(
        [([*star[:3_000], query], True), (EDGES[0], False), (star[3_000:], True), (EDGES[1], False)]
    ):
        writes.clear()
        assert results(partition.handle(intake([message], offset)))
        assert any(any(each.values()) for each in writes) == is_marked


@pytest.mark.parametrize(
    ("later", "reason"),
    [
        ({"op": "drop_query", "query": "long"}, "it was cancelled, as"),
        (PAIRS | {"query": "long"}, "it was cancelled, as"),
        (put("long", **ENDLESS), "one message took it "),  # a retry
        (put("long", pattern="(a)--"), "one message took it "),
        ({"op": "drop_query", "query": "other"}, "one message took it "),
    ],
)
@pytest.mark.parametrize("is_apart", [False, True])
def test_only_a_real_drop_or_replacement_cancels(later, reason, is_apart, monkeypatch):
    monkeypatch.setattr(supervision, "LONG_SECONDS", 0)
    partition, messages = started(DictTable(), policy=Policy(0.3)), [CLIQUE, put("long", **ENDLESS)]
    pipeline = partition.admit(intake(messages + [later] * (not is_apart), 0))
    if is_apart:
        partition.admit(intake([later], 2))
    assert results(pipeline.handle_next())[0].reason[:20] == reason


DROP = {"op": "drop_query", "query": "long"}


def first_reason(later, monkeypatch, frontier=0):
    monkeypatch.setattr(supervision, "LONG_SECONDS", 0)
    partition = started(DictTable(), frontier, Policy(0.3))
    pipeline = partition.admit(intake([PAIRS, CLIQUE, put("long", **ENDLESS)], 0))
    for record in later:
        partition.admit(record)
    list(pipeline.handle_next())
    return pipeline.shard.core.queries["long"].suspension[:20]


def test_a_drop_that_an_earlier_message_spoils_cancels_nothing(monkeypatch):
    both = [{"op": "edit_query", "query": "q", "edits": []}, DROP]
    assert first_reason([intake([both], 3)], monkeypatch) == "it was cancelled, as"
    later = [intake([DROP | {"query": "q"}], 3), intake([both], 4)]
    assert first_reason(later, monkeypatch) == "one message took it "


@pytest.mark.parametrize(
    ("key", "reason"), [(b"a", "one message took it "), (b"b", "it was cancelled, as")]
)
def test_nor_does_one_that_reuses_the_key_of_a_waiting_post(key, reason, monkeypatch):
    records = [log.decode(intake([EDGES[0]], 3)), log.decode(intake([DROP], 4))]
    records[0].tickets = {3: log.Ticket(b"a", b"an edge", 0)}
    records[1].tickets = {4: log.Ticket(key, b"a drop", 0)}
    assert first_reason(map(log.encode, records), monkeypatch) == reason


@pytest.mark.parametrize(
    ("frontier", "reason"), [(1, "it was cancelled, as"), (2, "one message took it ")]
)
def test_a_replay_cancels_no_work_that_may_have_been_finished(frontier, reason, monkeypatch):
    assert first_reason([intake([DROP], 3)], monkeypatch, frontier) == reason


async def test_a_checkpoint_has_each_graph_as_far_as_it_has_come(monkeypatch):
    monkeypatch.setattr(backlog, "BYTES_IN_MEMORY", 100)  # the slow one's records go to disk
    partition, log = started(table := DictTable()), []
    for offset, message in enumerate([PAIRS, *EDGES]):
        log += intake([message], offset, "quick"), intake([message], offset, "slow")
        said(partition, log[-2:-1])
        slow = partition.admit(log[-1])
    list(slow.handle_next())
    await save(partition)
    restored = started(table, len(log))
    assert restored.position == 3
    replayed = results(output for record in log[3:] for output in restored.handle(record))
    assert replayed == [result for _ in EDGES for result in results(slow.handle_next())]
    assert [(result.graph, result.total) for result in replayed] == [
        ("slow", n) for n in (1, 2, 3, 4)
    ]
