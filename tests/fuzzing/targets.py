"""What must hold of any bytes that a parser is given, and some good inputs to start from."""

import json
import re
import warnings
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from stream_gpm import Engine, InputError, InputWarning, read_graph
from stream_gpm.events import PutQuery
from tests.engine.test_step import engine_with, outcome
from tests.fuzzing import interpreted
from tests.server.runtime.logs import exported

ROOT = Path(__file__).parents[2]
_NODES = [
    {"op": "add_node", "id": "a", "labels": ["A", "PM"], "props": {"n": 1, "name": "Ann"}},
    {"op": "add_node", "id": "b", "labels": ["B"], "props": {"n": 2.5, "tags": [1, "x"]}},
]
_EDGES = [
    {"op": "add_edge", "src": "a", "dst": "b", "type": "T", "ts": 5, "id": 1, "props": {"n": 9}},
    {"op": "add_edge", "src": "b", "dst": "a", "type": "PAID", "ts": 7.5, "p": 0.5},
    {"op": "add_edge", "src": "b", "dst": "c"},
]
_CHANGES = [
    {"op": "set_props", "node": "a", "props": {"n": "é", "name": None}},
    {"op": "remove_edge", "id": 1},
    {"op": "remove_edge", "src": "b", "dst": "c"},
]
_EXPRESSIONS = [
    "a.n + 1.5e3 * -2 ^ 2 % 0x1F, 'a\\u00e9' + toString(e.n), b.tags[0..-1], {k: [a.n]}.k",
    "CASE WHEN a.n IS NULL THEN 1 ELSE size(a.name) END, a.name =~ 'A.*', a:A|B, NOT e.n IN [9]",
    "[x IN range(1, 3) WHERE x > a.n | x / 2], reduce(s = 0, n IN nodes(p) | s + n.n)",
    "datetime('2024-01-31T10:00+01:00') + duration('P1M2DT3H'), date({year: 2024}).month",
    "DISTINCT id(a) AS a, count(*), sum(e.n), min(b.n) ORDER BY a DESC SKIP 0 LIMIT 2",
    "EXISTS { (b)-[:T*1..2]->() }, COUNT { (a)--() }, substring(a.name, 1), round(b.n, 1)",
]
_FILES = [
    'source;target;time;p;amount\n"a;b";c;31.01.2024 10:00;0,5;1.234,5\n',
    "# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
    ":ID(P),:LABEL,n:int[],born\n1,A;B,1;2,1/25/2019\n",
    'graph [ directed 1 node [ id 1 label "A" x 1.5 ] edge [ source 1 target 1 ] ]',
    '<graphml><key id="k" for="node" attr.name="n" attr.type="int"/><graph><node id="a">'
    '<data key="k">1</data></node><edge source="a" target="a"/></graph></graphml>',
    '{"nodes": [{"id": 1, "labels": ["A"]}], "links": [{"source": 1, "target": 1, "ts": 5}]}',
    "t # 0\nv 0 1\nv 1 2\ne 0 1 0\n",
    '*Vertices 2\n1 "a"\n2 "b"\n*Arcs\n1 2 0.5\n',
]


def query(data):
    """It is refused with a cause, or else it ends at the answer that a new engine gives."""
    event = PutQuery("q", data.decode(errors="replace"), max_matches=1_000, max_steps=10**5)
    standing, fresh = Engine(), Engine()
    standing.apply(_NODES)
    if isinstance(outcome(standing, event), str):
        return
    for message in (*_EDGES, *_CHANGES):
        standing.apply(message)
    fresh.apply([*_NODES, *_EDGES, *_CHANGES])
    answers = [_answer(standing.result("q")), _answer(fresh.apply(event)[0])]
    assert None in answers or answers[0] == answers[1]


def _answer(result):
    matches = getattr(result, "matches", None) or getattr(result, "added", None)
    if not hasattr(result, "total") and not hasattr(result, "matches"):
        return None  # suspended, and it may be so for what came before
    return sorted(msgspec.json.encode(match, order="sorted") for match in matches or ())


def message(data):
    """The compiled reader does with it what msgspec does."""
    interpreted.is_taken(data)
    compiled, plain = engine_with(0), engine_with(None)
    for each in ([*_NODES, *_EDGES], *_EDGES, data):
        assert outcome(compiled, each) == outcome(plain, each)
    assert exported(compiled) == exported(plain)


def file(data):
    """It is read, or refused with a cause. Its first byte says what it is given as."""
    with TemporaryDirectory() as folder, warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", InputWarning)
        (path := Path(folder, "file")).write_bytes(data[1:])
        role = {b"n": "nodes", b"e": "edges"}.get(data[:1])
        read_graph(**{role: path}) if role else read_graph(path)


def starts():
    """For each target."""
    manual = "".join(page.read_text() for page in sorted(ROOT.glob("docs/*.md")))
    queries = re.findall(r'MATCH [^`"]*?RETURN [^`"\n]*', manual)
    queries += (f"MATCH p = (a)-[e]->(b) RETURN {each}" for each in _EXPRESSIONS)
    queries += re.findall(r"[`\"'](\([a-z].*?\))[`\"']", manual)
    events = [*_NODES, *_EDGES, *_CHANGES, _EDGES, _CHANGES * 8]
    return {
        query: [text.encode() for text in queries],
        message: [*(json.dumps(e).encode() for e in events), *map(msgspec.msgpack.encode, events)],
        file: [(role + text).encode() for text in _FILES for role in "neg"],
    }
