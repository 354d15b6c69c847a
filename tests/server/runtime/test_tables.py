"""A team query's tables: what they hold, that other code reads them, and what is written again."""

from itertools import combinations

import msgpack
import pytest

from stream_gpm import Engine
from stream_gpm.engine.facade import engine_over
from stream_gpm.engine.snapshots import TABLES, queries
from stream_gpm.queries.team.verdicts import UNKNOWN
from stream_gpm.queries.tuning import Tuning
from tests import reference
from tests.server.runtime.logs import intake, partition_in, restored_engine, save
from tests.streams import Stream
from tests.tables import DictTable

CLIQUES, SIZE = 60, 50
PUT = {"op": "put_query", "query": "q", "pattern": "(a:a)--(b:b)", "k": 1}


def pages(table):
    return {key: value for key, value in table.items() if key.split(b"/")[0].decode() in TABLES}


@pytest.fixture
async def saved():
    """Cliques that are far from one another, each with balls large enough to be stored."""
    partition = partition_in(table := DictTable())
    list(partition.handle(intake([{"op": "tick", "now": 0}], 0)))
    edges = [
        pair for at in range(CLIQUES) for pair in combinations(range(at * SIZE, (at + 1) * SIZE), 2)
    ]
    nodes = range(CLIQUES * SIZE)
    engine = engine_over(partition.pipelines["g/0"].shard.core)
    engine.load(*zip(*edges, strict=True), nodes=nodes, labels=["ab"[node % 2] for node in nodes])
    list(partition.handle(intake([PUT], 1)))
    await save(partition)
    return partition, table


async def test_the_stock_package_reads_every_table(saved):
    found = {name: [] for name in TABLES}
    for key, value in pages(saved[1]).items():
        page = msgpack.unpackb(value)
        assert (page["layout"], page["graph"], page["query"]) == (1, "g", "q")
        assert len(value) < 512 * 1024
        found[key.split(b"/")[0].decode()].append(page)
    assert [part["roles"] for part in found["up"][0]["fragments"]] == [{"a": 0}, {"b": 1}, {}]
    assert found["bf"][0]["loosened"] == [0] * 16
    ids = {
        n: name for page in found["fbm"] for n, name in zip(page["node"], page["id"], strict=True)
    }
    assert sorted(map(int, ids.values())) == list(range(CLIQUES * SIZE))
    balls = [ball for page in found["partial_matches"] for ball in page["balls"]]
    ball = next(ball for ball in balls if (ids[ball["centre"]], ball["radius"]) == ("0", 2))
    roles = {int(ids[node]): held for node, held in zip(ball["nodes"], ball["roles"], strict=True)}
    assert (roles, ball["pairs"]) == ({n: 1 << n % 2 for n in range(SIZE)}, SIZE * (SIZE - 1) // 2)


async def test_a_checkpoint_writes_only_the_pages_that_changed(saved):
    partition, table = saved
    before = pages(table)
    list(partition.handle(intake([{"op": "remove_edge", "src": 2000, "dst": 2001}], 2)))
    await save(partition)
    new = [key.split(b"/")[0] for key in pages(table).keys() - before.keys()]
    assert len(before) > 20
    assert b"partial_matches" in new
    assert len(new) <= 4


async def test_other_code_loads_the_tables_and_matches_no_ball(saved, monkeypatch):
    monkeypatch.setattr(queries, "source_stamp", lambda: "another release")
    shard = partition_in(saved[1]).pipelines["g/0"].shard
    shard.resume()
    balls = shard.core.queries["q"].balls
    assert balls.schedule.costs["matched"] == 0
    own = balls.builder.region.balls[1 : balls.builder.places]
    assert own["kept"].all()
    assert (own["verdict"] != UNKNOWN).all()


@pytest.mark.parametrize("hubs", [0, 1])
def test_a_query_goes_on_from_its_tables(seeds, hubs):
    stored = 0
    for seed in seeds(5):
        stream, engine = Stream(f"tables {hubs} {seed}", 30, hubs), Engine()
        for version in range(30):
            engine._core.tuning = Tuning(least_stored=0, hub_size=3, resident_bytes=0)
            engine.apply(stream.message() if version else stream.opening())
            for name, query in stream.queries.items():
                answer = [(t.score, t.nodes, t.edges) for t in engine.result(name).matches]
                assert answer == reference.teams(stream.graph, query), f"seed {seed}, {version}"
            engine.idle(stream.random.choice([0, 10**6]))
            if version % 3 == 0:
                engine = restored_engine(engine)
                queries = engine._core.queries.values()
                stored += any(
                    q.balls and q.balls.builder.region.balls["kept"].any() for q in queries
                )
    assert stored > 30


@pytest.mark.parametrize("leaves", [3, 30])
def test_a_centre_that_has_been_removed_has_no_id_in_its_page(leaves):
    engine, names = Engine(), [f"é{number}" for number in range(leaves)]
    engine.load(["hub"] * leaves, names)
    engine.put_query("q", "(a)--(b)", radius=1)
    engine.remove_node(names[0])
    (page,) = (page for table, page in engine._core.queries["q"].pages() if table == "fbm")
    assert sorted(page["id"]) == sorted(["", "hub", *names[1:]])
