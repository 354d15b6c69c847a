from collections import Counter

import pytest

from stream_gpm import Engine, InputError, MessageError, read_graph
from stream_gpm.engine.facade import engine_over
from stream_gpm.events import AddNode, AddSubclass, RemoveSubclass
from stream_gpm.io.files.export import as_events
from tests.advice.worlds import Classifying
from tests.queries.test_every_kind import play
from tests.queries.test_similar_labels import AlikeStream
from tests.server.runtime.logs import intake, partition_in, results, save, without_stats
from tests.streams import KINDS
from tests.tables import DictTable


class ClassifyingAlike(Classifying, AlikeStream):
    pass


@pytest.mark.parametrize("kind", [*KINDS, "alike"])
def test_every_kind_follows_the_taxonomy(seeds, kind):
    seen = Counter()
    for seed in seeds(6):
        alike = ClassifyingAlike(seed, "isomorphism")
        play(alike if kind == "alike" else Classifying(seed, kinds=[kind]), 30, seen)
    assert seen["updated"] > 15


def holders(engine, label):
    (result,) = engine.put_query("q", f"(x:{label})", semantics="dual")
    engine.drop_query("q")
    return sorted(match.nodes["x"][0] for match in result.added)


def test_probable_matches_follow_it_too():
    engine = Engine()
    engine.apply([AddNode("a", ["Cat"]), {"op": "add_edge", "src": "a", "dst": "b", "p": 0.5}])
    engine.put_query("q", "(x:Pet)-->(y)", semantics="probable")
    assert [m.score for m in engine.apply(AddSubclass("Cat", "Pet"))[0].matches] == [0.5]
    assert engine.apply(RemoveSubclass("Cat", "Pet"))[0].matches == []


def test_a_second_parent_is_one_more_and_a_cycle_is_refused():
    engine = Engine()
    engine.apply([AddNode("tom", ["Cat"]), AddSubclass("Cat", "Pet"), AddSubclass("Cat", "Hunter")])
    assert holders(engine, "Pet") == holders(engine, "Hunter") == ["tom"]
    with pytest.raises(MessageError, match=r"event 2.*'Cat' is a kind of 'Being'.* cycle"):
        engine.apply([AddSubclass("Pet", "Being"), AddSubclass("Being", "Cat")])
    assert holders(engine, "Being") == []
    engine.apply([RemoveSubclass("Cat", "Pet"), AddSubclass("Pet", "Cat")])
    assert holders(engine, "Pet") == []


def test_a_cycle_across_messages_of_one_step_costs_only_the_message_that_closes_it():
    partition = partition_in(DictTable())
    pairs = ["AB", "BC", "CA", "CD"]
    messages = [{"op": "add_subclass", "label": a, "parent": b} for a, b in pairs]
    list(partition.handle(intake([*messages, {"op": "add_node", "id": "n", "labels": ["B"]}], 0)))
    engine = engine_over(partition.pipelines["g/0"].shard.core)
    assert [holders(engine, label) for label in "ABCD"] == [[], ["n"], ["n"], ["n"]]


async def test_it_outlives_a_checkpoint_and_an_export():
    stream, partition = Classifying(3, kinds=KINDS), partition_in(table := DictTable())
    list(partition.handle(intake([stream.opening()], 0)))
    await save(partition)
    restored, compared = partition_in(table), 0
    for offset in range(1, 80):
        record = intake([stream.message()], offset)
        ours, theirs = (
            list(map(without_stats, results(each.handle(record)))) for each in (partition, restored)
        )
        assert ours == theirs
        compared += len(ours)
    assert compared > 10
    events = list(as_events(restored.pipelines["g/0"].shard.core))
    assert {
        (e.label, e.parent) for e in events if type(e) is AddSubclass
    } == stream.graph.subclasses
    assert {e.id: {*e.labels} for e in events if type(e) is AddNode} == stream.graph.labels


TURTLE = """@prefix s: <http://www.w3.org/2000/01/rdf-schema#> .
<urn:x#HouseCat> s:subClassOf <urn:x#Pet>, [ s:label "no name" ], <urn:y/HouseCat> .
<urn:x#Pet> s:subClassOf <urn:x#Being> ; s:label "pet"@en .
"""


@pytest.fixture
def read(tmp_path):
    def read(text, label="HouseCat", **options):
        (tmp_path / "classes").write_text(text)
        (tmp_path / "nodes.csv").write_text(f"id,label\ntom,{label}\n")
        return read_graph(nodes=tmp_path / "nodes.csv", taxonomy=tmp_path / "classes", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        TURTLE,
        "HouseCat,Pet\nPet,Being\n",
        "# a comment\nHouseCat Pet\nPet Being",
        "\ufeffLabel;Parent\r\nHouseCat;Pet\r\n\r\nPet;Being\r\n",
        TURTLE.replace("#Being>", "/Being/>"),
        "parent,name\n,Being\nPet,HouseCat\nBeing,Pet\n",
        "HouseCat,Pet\nPet,Being\nBeing,\n",
        "parent\tchild\nPet\tHouseCat\nBeing\tPet\n",
    ],
)
def test_files(read, text):
    assert holders(read(text), "Being") == ["tom"]
    assert holders(read(text, "house_cat", snake_case=True), "being") == ["tom"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TURTLE + "<urn:a> s:subClassOf .", "classes:4: this is not valid Turtle"),
        ("A,B\nB,A\n", "classes.*cycle"),
        ("A\nB\n", "classes"),
        ("label,parent\n", "classes: the taxonomy has no label"),
    ],
)
def test_bad_files(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
