"""Every form of a message, and every way in which one is rejected."""

import codecs
import json
import pickle
import random
from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_gpm import Engine, MessageError, limits
from stream_gpm.events import AddEdge, AddNode, EditQuery, PutQuery, SetCapacity

GOOD = [
    {"op": "add_node", "id": "ann", "labels": ["PM"], "props": {"years": 7}},
    {"op": "add_node", "id": 9, "labels": [4]},
    {"op": "add_edge", "src": "ann", "dst": "9", "type": "KNOWS", "p": 0.9, "ts": 1700000000},
    {"op": "put_query", "query": "squad", "pattern": "(pm:PM)-[:KNOWS]->(dev:4)"},
]
TYPED = [
    AddNode("ann", ["PM"], {"years": np.int8(7)}),
    AddNode(np.int64(9), np.array([4])),
    AddEdge(np.str_("ann"), 9, "KNOWS", np.float64(0.9)),
    PutQuery("squad", "(pm:PM)-[:KNOWS]->(dev:4)"),
]
FORMS = {
    "dicts": GOOD,
    "typed objects": TYPED,
    "a mixed tuple": (*GOOD[:2], *TYPED[2:]),
    "JSON": json.dumps(GOOD).encode(),
    "JSON as text": "\n " + json.dumps(GOOD),
    "JSON with a byte-order mark": codecs.BOM_UTF8 + json.dumps(GOOD).encode(),
    "MessagePack": msgspec.msgpack.encode(GOOD),
    "long MessagePack": memoryview(msgspec.msgpack.encode(GOOD * 5)),
}


def nested(depth):
    return [nested(depth - 1)] if depth else 0


def edit(**fields):
    return {"op": "edit_query", "query": "squad", "edits": [fields]}


def put(**fields):
    return {"op": "put_query", "query": "q", "pattern": "(a)"} | fields


EDGE = {"op": "add_edge", "src": "a", "dst": "b"}
NODE = {"op": "add_node", "id": "a"}
REJECTED = [
    ({"op": "add_egde"}, "op", "unknown op 'add_egde'; did you mean 'add_edge'?"),
    ({"id": "a"}, "op", "missing"),
    ({"op": 3}, "op", "expected str"),
    ({"op": "add_edge", "from": "a", "to": "b"}, "from", "did you mean 'src'?"),
    (NODE | {"label": "X"}, "label", "unknown field 'label'; did you mean 'labels'?"),
    (NODE | {"` - at `$[9]": 1}, "` - at `$[9]", "unknown field"),
    ({"op": "add_edge", "src": "a"}, "dst", "missing"),
    (EDGE | {"src": None}, "src", "got null"),
    (EDGE | {"src": True}, "src", "got bool"),
    (EDGE | {"src": 1.0}, "src", "got float"),
    (EDGE | {"p": 0}, "p", "> 0"),
    (EDGE | {"p": 1.5}, "p", "<= 1"),
    (EDGE | {"ts": "today"}, "ts", "got str"),
    (NODE | {"labels": "PM"}, "labels", "expected array"),
    (NODE | {"labels": [["PM"]]}, "labels[0]", "got array"),
    (NODE | {"props": {"x": nested(limits.PROPS_DEPTH)}}, "props", "more than 16 levels"),
    (put(edits={"op": "add_role"}), "edits", "unknown field 'edits'; did you"),
    ({"op": "add_subclass", "label": "A", "parent": "A"}, "parent", "cycle"),
    (edit(op="add_role", role="qa", label=""), "edits[0].label", "it is empty"),
    (7, None, "expected object"),
    (put(k=0), "k", ">= 1"),
    (put(k=1001), "k", "<= 1000"),
    (put(radius=6), "radius", "<= 5"),
    (put(query=""), "query", "length >= 1"),
    (put(query="q" * 1025), "query", "length <= 1024"),
    (put(semantics="teams"), "semantics", "use 'team'"),
    (put(pattern="(a)--"), "pattern", "expected '('"),
    (put(pattern="(a), (b)"), "pattern", "not connected"),
    (put(pattern=" " * 70_000), "pattern", "length <= 65536"),
    (put(pattern="--".join(["()"] * 65)), "pattern", "65 roles are more than the limit of 64"),
    (put(pattern="(a)" + "".join(f"-[:{n}]-(a)" for n in range(513))), "pattern", "513 links"),
    (edit(op="remove_role", role="pm") | {"query": "sqad"}, "query", "did you mean 'squad'?"),
    (edit(op="add_rule"), "edits[0].op", "did you mean 'add_role'?"),
    (edit(op="add_role", role="qa", lable="X"), "edits[0].lable", "did you mean 'label'?"),
    (edit(op="add_role", role="qa"), "edits", "no links lead from 'pm' to 'qa'"),
    (edit(op="add_role", role="pm"), "edits[0].role", "already has"),
    (edit(op="add_link", src="pm", dst="deb"), "edits[0].dst", "did you mean 'dev'?"),
    (edit(op="remove_link", src="dev", dst="pm"), "edits[0].dst", "no such link"),
    (edit(op="set_capacity", role="pm", min=0), "edits[0].min", "1 or more"),
    (edit(op="set_capacity", role="pm", min=3, max=2), "edits[0].max", "3..2"),
    (edit(op="set_capacity", role="pm", max=2**31), "edits[0].max", "<= 2147483647"),
]


@pytest.fixture
def engine():
    engine = Engine()
    engine.apply(GOOD)
    return engine


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(engine, form):
    (result,) = Engine().apply(FORMS[form])
    assert result == engine.result("squad")
    assert result.matches[0].nodes == {"pm": ["ann"], "dev": ["9"]}


@pytest.mark.parametrize("encode", [list, msgspec.json.encode, msgspec.msgpack.encode])
@pytest.mark.parametrize(("event", "field", "cause"), REJECTED, ids=[row[2] for row in REJECTED])
def test_a_bad_event_takes_its_message_with_it(engine, encode, event, field, cause):
    before = [
        {"op": "remove_node", "id": "ann"},
        {"op": "put_query", "query": "other", "pattern": "(a)"},
    ]
    with pytest.raises(MessageError) as raised:
        engine.apply(encode([*before, event]))
    assert (raised.value.place, raised.value.field) == (3, field)
    assert cause in raised.value.cause
    assert (engine.node_count, engine.edge_count, engine.queries) == (2, 1, ["squad"])

    (result,) = engine.remove_edge("ann", 9, "KNOWS")
    assert (result.version, result.matches, len(result.left)) == (3, [], 1)


@pytest.mark.parametrize(
    ("event", "field", "cause"),
    [
        (AddEdge("a", None), "dst", "got null"),
        (AddEdge("a", b"b"), "dst", "got bytes"),
        (AddEdge("a", object()), "dst", "not a JSON value"),
        (AddEdge("a", "\ud800"), "dst", "surrogate"),
        (AddEdge("a", "b", p=float("nan")), "p", "> 0"),
        (AddEdge("a", "b", ts=float("inf")), "ts", "finite"),
        (AddEdge("a", "b", ts=float("nan")), "ts", "finite"),
        (AddNode("a", props={"x": float("nan")}), "props", "finite"),
        (AddNode("a", props={"x": {1: 2}}), "props", "must be a string"),
        (AddNode("a", props={"x": datetime.now(UTC)}), "props", "not a JSON value"),
        (EditQuery("squad", [SetCapacity("pm", "1")]), "edits[0].min", "expected int"),
    ],
)
def test_typed_objects_are_checked_too(engine, event, field, cause):
    with pytest.raises(MessageError, match=cause) as raised:
        engine.apply(event)
    assert (raised.value.place, raised.value.field) == (1, field)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"", "it is empty"),
        (b'{"op": "add_node", "id": "a"', "not valid JSON"),
        (b'{"op": "add_node", "id": "a"} {}', "trailing characters"),
        (b'{"op": "add_node", "id": "\xff"}', "UTF-8"),
        (b'{"op": "add_node", "id": "\\ud800"}', "not valid JSON"),
        (msgspec.msgpack.encode(GOOD)[:-3], "not valid MessagePack"),
        (b"\xdd\xff\xff\xff\xff", "not valid MessagePack"),
        (b'{"op":"add_node","id":1,"props":{"x":' + b"[" * 10**6, "levels deep"),
        (b"\x83\xa2op\xa8add_node\xa2id\x01\xa5props\x81\xa1x" + b"\x91" * 10**6, "levels deep"),
        (None, "expected object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message(message, cause):
    with pytest.raises(MessageError, match=cause):
        Engine().apply(message)


@pytest.mark.parametrize(
    "message",
    [
        '{"op": "add_node", "x": 1, "op": "zzz"}',
        '{"op": "add_node", "x": 1, "op": 5}',
        '{"op": "add_node", "x` - at `$.edits[9]": 1}',
        '{"op": "add_node", "x` - at `$[99]": 1}',
        '{"op": "edit_query", "query": "q", "edits": [{"op": "add_role", "x": 1}], "edits": []}',
    ],
)
def test_a_repeated_or_misleading_key_does_not_spoil_a_rejection(message):
    with pytest.raises(MessageError, match=r"unknown field .x"):
        Engine().apply(message)


@pytest.mark.parametrize("bad", [AddEdge(b"ab", "c"), AddEdge("a", "b", ts=float("nan"))])
def test_a_huge_integer_does_not_weaken_the_checks_of_its_message(bad):
    with pytest.raises(MessageError):
        Engine().apply([bad, AddNode(2**64)])


@pytest.mark.parametrize("encode", [msgspec.json.encode, msgspec.msgpack.encode])
def test_spliced_bytes_are_applied_or_rejected_and_raise_nothing_else(engine, seeds, encode):
    pieces = [encode(event) for event in (GOOD, *GOOD, *(row[0] for row in REJECTED))]
    pieces, rejected = [piece for piece in pieces if len(piece) < 500], 0
    for seed in seeds(4_000):
        rng = random.Random(seed)
        first, second = rng.choices(pieces, k=2)
        cut, start = rng.randrange(len(first) + 1), rng.randrange(len(second))
        graft = second[start : start + rng.choice([1, 4, 12, 500])]
        try:
            engine.apply(first[:cut] + graft + first[cut + rng.choice([0, len(graft)]) :])
        except MessageError:
            rejected += 1
    assert 3_000 < rejected < len(seeds(4_000))


def test_the_size_limit_is_exact():
    largest = json.dumps(NODE).encode().ljust(limits.MESSAGE_BYTES)
    engine = Engine()
    with pytest.raises(MessageError, match="larger than 64 MB"):
        engine.apply(largest + b" ")
    engine.apply(largest)
    assert engine.node_count == 1


def test_what_is_just_within_the_limits_is_accepted():
    engine = Engine()
    engine.apply(NODE | {"id": 2**100, "props": {"x": nested(limits.PROPS_DEPTH - 1)}})
    (result,) = engine.apply(put(k=1000, radius=5))
    assert result.matches[0].members == [str(2**100)]


def test_a_rejection_reads_well_and_can_be_pickled():
    with pytest.raises(MessageError) as raised:
        Engine().apply([NODE, EDGE | {"p": 2}])
    assert (
        str(pickle.loads(pickle.dumps(raised.value))) == "event 2, field 'p': expected float <= 1.0"
    )


@settings(max_examples=400)
@given(
    st.sampled_from(["JSON", "MessagePack"]),
    st.integers(0, 300),
    st.integers(0, 3),
    st.binary(max_size=3),
)
def test_damaged_bytes_are_applied_or_rejected_and_nothing_else(form, start, length, junk):
    data, engine = FORMS[form], Engine()
    start %= len(data)
    try:
        engine.apply(data[:start] + junk + data[start + length :])
    except MessageError:
        assert (engine.node_count, engine.queries) == (0, [])
    else:
        assert engine.node_count >= 2
