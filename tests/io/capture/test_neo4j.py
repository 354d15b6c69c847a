import pytest

from stream_gpm import InputError
from stream_gpm.engine.facade import engine_over

PLAIN = '[[neo4j]]\ntopic = "t"\nts = "since"\n'
KEYED = PLAIN + 'ids = { Person = "{first_name} {last_name}" }'


def node(operation, labels, before=None, after=None, mode="FULL"):
    states = {"before": before, "after": after}
    state = {name: s and {"labels": s[0], "properties": s[1]} for name, s in states.items()}
    event = {"elementId": "n1", "eventType": "n", "operation": operation, "labels": labels}
    return None, {"metadata": {"captureMode": mode}, "event": event | {"state": state}}


def relationship(element, operation, before=None, after=None, mode="FULL"):
    ends = {"start": {"elementId": "n1"}, "end": {"elementId": "n2"}}
    state = {"before": {"properties": before}, "after": {"properties": after}}
    event = {"elementId": element, "eventType": "RELATIONSHIP", "operation": operation, "type": "K"}
    return None, {"metadata": {"captureMode": mode}, "event": event | ends | {"state": state}}


def test_diff_mode_keeps_what_an_update_does_not_mention(captured):
    graph = captured(PLAIN)
    graph.send("t", node("c", ["A", "B"], None, (["A", "B"], {"x": 1, "y": 2, "z": 3}), "DIFF"))
    graph.send("t", relationship("r", "CREATE", None, {"since": 5}, "DIFF"))
    graph.restart()
    update = node("u", ["A", "B"], (["B"], {"x": 1, "y": 2}), (["C"], {"x": 9}), "DIFF")
    found = graph.send("t", update, relationship("r", "UPDATE", {}, {"w": 1}, "DIFF"))
    assert found.nodes["n1"] == ({"A", "C"}, {"x": 9, "z": 3})
    assert found.edges == {("n1", "n2", "K"): (1, 5)}
    found = graph.send("t", relationship("r", "UPDATE", {"since": 5}, {}, "DIFF"))
    assert found.edges == {("n1", "n2", "K"): (1, None)}


def test_a_node_from_before_the_capture_is_replaced_when_its_key_changes(captured):
    graph, old = captured(KEYED), {"first_name": "A", "last_name": "B"}
    engine_over(graph.shard.core).add_node("A B")
    update = node("u", ["Person"], (["Person"], old), (["Person"], old | {"last_name": "C"}))
    assert list(graph.send("t", update).nodes) == ["A C"]


def test_an_edge_from_a_file_goes_only_with_its_own_relationship(captured):
    graph = captured(PLAIN)
    engine_over(graph.shard.core).add_edge("n1", "n2", "K")
    graph.send("t", relationship("new", "CREATE", None, {"w": 1}))
    assert graph.send("t", relationship("new", "DELETE")).edges == {("n1", "n2", "K"): (1, None)}
    found = graph.send("t", relationship("old", "UPDATE", {}, {"w": 2}))
    assert (found.details, engine_over(graph.shard.core).edge_count) == (
        {("n1", "n2", "K", "old"): {"w": 2}},
        1,
    )
    engine_over(graph.shard.core).add_edge("n1", "n2", "K", id="loaded")
    assert graph.send("t", relationship("loaded", "DELETE")).details == found.details


def test_parallel_relationships_join_their_nodes_until_both_are_gone(captured):
    graph = captured(PLAIN)
    graph.send("t", *(relationship(f"r{n}", "CREATE", None, {"since": n}) for n in (1, 2)))
    assert graph.send("t", relationship("r2", "DELETE")).edges == {("n1", "n2", "K"): (1, 1)}
    assert graph.send("t", relationship("r1", "DELETE"), (b"key", None)).edges == {}


def test_the_connectors_extended_properties_are_unwrapped(captured):
    props = {"age": {"type": "I64", "I64": 41, "S": None}, "tags": {"type": "LS", "LS": ["a"]}}
    _, value = node("CREATE", ["A"], None, (["A"], props))
    found = captured(PLAIN).send("t", (None, {"schema": {}, "payload": value}))
    assert found.nodes == {"n1": ({"A"}, {"age": 41, "tags": ["a"]})}


@pytest.mark.parametrize(
    ("record", "error"),
    [
        ((None, {"op": "c"}), "no 'event'"),
        ((None, {"event": {}}), "it lacks 'state'"),
        (node("x", []), "'x' is not one of"),
        (node("c", [7], None, ([], {})), "not shaped as Neo4j's"),
        (node("c", ["Person"], None, ([], {})), "'Person' needs a key constraint"),
    ],
)
def test_a_record_that_cannot_be_mapped_says_why(captured, record, error):
    with pytest.raises(InputError, match=error):
        captured(KEYED).send("t", record)


@pytest.mark.parametrize("form", ["cdc", "streams"])
def test_the_samples_of_neo4js_documentation(captured, shared, form):
    graph = captured(KEYED)

    def send(name):
        path = shared / f"data/formats-neo4j-cdc/{name}.{form}.json"
        return graph.send("t", (None, path.read_bytes()))

    assert send("node.created").nodes["John Doe"][0] == {"Person"}
    assert send("node.updated").nodes["John Doe"][1]["dob"] == "2000-01-01"
    for name in ("created", "updated"):
        edges = send(f"relationship.{name}").edges
        assert edges == {("John Doe", "Mary Doe", "KNOWS"): (1, 1_325_376_000)}
    assert send("relationship.deleted").edges == {}
    assert list(send("node.deleted").nodes) == ["Mary Doe"]
