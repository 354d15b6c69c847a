import math
from collections import Counter

import pytest

from stream_gpm import Engine, MessageError
from stream_gpm.engine.facade import engine_over
from stream_gpm.engine.snapshots import queries
from stream_gpm.matching.scratch import Switches
from tests.queries import test_every_kind
from tests.server.runtime.logs import exported, restored_from, shard_over, snapshot_of
from tests.streams import Stream


class AlikeStream(Stream):
    """Nodes and roles have more labels, and queries have weights that change."""

    def __init__(self, seed, kind):
        super().__init__(seed, kinds=[kind], degree=1.5)
        self.labels = "ABCDEF"

    def _add_node(self, node):
        event = super()._add_node(node)
        return self._mirror(event | {"labels": self._some_labels()})

    def _role(self):
        return (self._some_labels(), *self._capacity())

    def _some_labels(self):
        return self.random.sample(self.labels, self.random.choice([0, 1, 2, 2, 3, 3, 4]))

    def _weights(self):
        return {label: self.random.choice([0, 0.1, 0.2, 1, 3]) for label in self._some_labels()}

    def _put(self, name):
        super()._put(name)
        query = self.queries[name]
        query.similarity, query.weights = self.random.choice([0.1, 0.25, 0.5]), self._weights()
        return query.put(name)

    def _edit(self, query):
        if self.random.random() < 0.7:
            return super()._edit(query)
        weights, similarity = self._weights(), self.random.choice([None, None, 0.2, 0.4, 1])
        query.weights, query.similarity = query.weights | weights, similarity or query.similarity
        return [{"op": "set_weights", "weights": weights, "similarity": similarity}]


@pytest.mark.parametrize("kind", ["team", "isomorphism", "simulation"])
def test_against_the_definition_with_any_indexes(seeds, kind):
    seen = Counter()
    for seed in seeds(15):
        stream, engine = AlikeStream(seed, kind), Engine()
        engine._core.scratch.switches = Switches(
            *(stream.random.random() < 0.7 for _ in Switches._fields)
        )
        test_every_kind.play(stream, 30, seen, engine)
    assert seen["updated"] > 20


def papers():
    """Hong's example 1-3."""
    engine = Engine()
    labels = [["a1"], ["a3", "a4"], ["a2", "a4"], ["a1", "a3"], ["a3"], ["a1"]]
    engine.load(nodes=[f"v{number}" for number in range(1, 7)], labels=labels)
    return engine


def fitting(result):
    return " ".join(match.nodes["u"][0] for match in result.added)


@pytest.mark.parametrize(
    ("similarity", "weights", "nodes"),
    [(1, {}, "v5"), (0.5, {}, "v2 v4 v5"), (0.6, {"a3": 0.3, "a1": 0.2}, "v4 v5")],
)
def test_the_threshold_itself_is_enough(similarity, weights, nodes):
    options = {"semantics": "dual", "similarity": similarity, "weights": weights}
    assert fitting(*papers().put_query("q", "(u:a3)", **options)) == nodes


def test_idf_is_taken_when_a_query_is_put_or_reweighed_and_is_stored(monkeypatch):
    stored = Engine()
    stored.load(nodes=range(9), labels=[["rare", "common"]] + ["common"] * 8)
    rare, common = (1 + math.log(10 / (1 + holders)) for holders in (1, 9))
    options = {"semantics": "dual", "default_weight": "idf"}
    at = rare / (rare + common)
    assert fitting(*stored.put_query("q", "(u:rare)", similarity=at + 1e-6, **options)) == ""
    assert fitting(*stored.put_query("q", "(u:rare)", similarity=at, **options)) == "0"
    assert fitting(*stored.add_node(1, ["rare", "common"])) == "1"
    snapshot, copy = snapshot_of(shard_over(stored)), Engine()
    monkeypatch.setattr(queries, "source_stamp", lambda: "another release")
    copy.apply(exported(stored))
    for engine in (copy, stored := engine_over(restored_from(snapshot).core)):
        assert fitting(engine.result("q")) == "0 1"
    assert stored.edit_query("q", {"op": "set_weights"})[0].total == 0


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"similarity": 0}, "'similarity': expected float > 0"),
        ({"similarity": 1.5}, "'similarity': expected float <= 1"),
        ({"similarity": 0.5, "weights": {"a": -1}}, "weights.*expected float >= 0"),
        ({"similarity": 0.5, "weights": {"a": math.nan}}, "weights.*expected float"),
        ({"similarity": 0.5, "default_weight": "tf"}, "a number or 'idf'"),
        ({"weights": {"a": 1}}, "weights count only with this threshold"),
    ],
)
def test_what_is_out_of_range_is_refused(options, error):
    with pytest.raises(MessageError, match=error):
        papers().put_query("q", "(u:a3)", **options)


def test_weights_need_a_threshold():
    engine = papers()
    engine.put_query("q", "(u:a3)")
    with pytest.raises(MessageError, match="no similarity threshold"):
        engine.edit_query("q", {"op": "set_weights", "weights": {"a1": 2}})
