"""`show` for every kind: a subscriber has the nodes' current properties after every message."""

import csv
import io

import networkx as nx
import pytest

import stream_gpm
from stream_gpm import Engine, limits, to_csv
from tests.server.runtime.logs import restored_engine
from tests.streams import KINDS, Stream


class Showing(Stream):
    def _put(self, name):
        super()._put(name)
        query = self.queries[name]
        query.emit, query.max_matches = "matches", 10_000
        query.show = self.random.choice([["x"], ["x"], ["none", "x"], ["none"], []])
        return query.put(name)


def take(held, result):
    if result.type != "changes":
        held.clear()
        held.update((match.id, match) for match in getattr(result, "matches", ()))
        return
    if result.reset:
        held.clear()
    for match in result.removed:
        assert held.pop(match.id) == match
    held.update((match.id, match) for match in result.added)


@pytest.mark.parametrize("kind", [*KINDS, "probable"])
def test_streams(seeds, kind, monkeypatch):
    monkeypatch.setattr(limits, "PART_BYTES", 600)
    shown = 0
    for seed in seeds(4):
        stream, engine = Showing(f"{kind} {seed}", 8, kinds=[kind], is_rich=True), Engine()
        held, versions = {"p": {}, "q": {}}, {}
        for version in range(30):
            before = {name: dict(matches) for name, matches in held.items()}
            results = engine.apply(stream.message() if version else stream.opening())
            for result in results:
                take(held[result.query], result)
                if result.type == "changes" and result.previous:
                    assert result.previous == versions[result.query]
            versions |= {result.query: result.version for result in results}
            for name, query in stream.queries.items():
                is_news = name in stream.redefined or held[name] != before[name]
                assert any(result.query == name for result in results) == is_news
                take(whole := {}, engine.result(name))
                assert whole == held[name]
                for match in whole.values():
                    nodes = {node for each in match.nodes.values() for node in each}
                    x = {node: stream.graph.x.get(node) for node in nodes if query.show}
                    expected = {
                        n: {"x": v} if v and "x" in query.show else {} for n, v in x.items()
                    }
                    assert match.props == (expected or None)
                    shown += any(expected.values())
            engine = restored_engine(engine) if version == 15 else engine
    assert shown > 50


def test_a_changed_property_gives_a_new_result():
    engine = Engine()
    engine.add_node("ann", ["PM"], {"name": "Ann", "age": 1})
    engine.put_query("q", "(pm:PM)", semantics="roster", show=["name"])
    assert engine.set_props({"age": 2}, node="ann") == []
    (result,) = engine.set_props({"name": "Anne"}, node="ann")
    assert (result.matches[0].props, result.entered) == ({"ann": {"name": "Anne"}}, [])
    assert "pm=['ann' ('Anne')]" in repr(result)


def test_each_property_is_a_column_of_csv():
    engine = Engine()
    engine.add_node("ann", ["PM"], {"name": "=Ann", "age": 1})
    (result,) = engine.put_query("q", "(pm:PM)", show=["name", "age"])
    (row,) = csv.DictReader(io.StringIO(to_csv(result)))
    assert (row["node"], row["name"], row["age"]) == ("ann", "'=Ann", "1")


def test_the_attributes_of_a_networkx_graph():
    graph = nx.Graph([(1, 2)])
    graph.nodes[1]["name"] = "Ann"
    (roster,) = stream_gpm.match(graph, "(a)--(b)", semantics="roster", show=["name"]).matches
    assert roster.props == {"1": {"name": "Ann"}, "2": {}}
