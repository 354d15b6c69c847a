"""What a release is sent before its state is kept, and what a later one is sent after."""

import json
from urllib.parse import quote

from tests.io.capture.bank import account, payment

NOON = 1_700_000_000
_PAIR = "(a:Staff)--(b:SD WHERE b.years > 1)"
_RING = "(a)-->(b)-->(c)-->(a)"
QUERIES = {
    "team": {"pattern": "(pm:PM*1)--(dev:SD*1..4)", "k": 3},
    "team with steps": {"pattern": "(a)--(b)", "k": 2, "max_steps": 5_000_000},
    **{kind: {"pattern": _PAIR, "semantics": kind} for kind in ("simulation", "dual", "strong")},
    "isomorphism": {"pattern": _RING, "semantics": "isomorphism", "symmetric": "once"},
    "count": {"pattern": _RING, "semantics": "isomorphism", "emit": "count"},
    "probable": {"pattern": "(a)-->(b)-->(c)", "semantics": "probable", "k": 4},
    "idf": {"pattern": "(a:SD:ST)--(b:PM)", "similarity": 0.3, "default_weight": "idf"},
    "similar": {"pattern": "(a:C)--(b:O)", "semantics": "similar", "tau": 2},
    "suspended": {"pattern": "(a)--(b)", "semantics": "isomorphism", "max_matches": 3},
}


def _person(number):
    labels = [["PM"], ["SD"], ["SD", "ST"]][number % 3]
    return {"op": "add_node", "id": f"p{number}", "labels": labels, "props": {"years": number}}


def _edges(start, stop):
    """A message each. Every third closes a ring, and the window holds about twenty."""
    for n in range(start, stop):
        src, dst = (f"p{(n // 3 * 2 + end % 3) % 13}" for end in (n, n + 1))
        yield {"op": "add_edge", "src": src, "dst": dst, "p": 1 - n % 4 / 8, "ts": NOON + n}


def _molecule(name, *atoms):
    edges = [[place, place + 1] for place in range(len(atoms) - 1)]
    return {"op": "add_graph", "id": name, "nodes": dict(enumerate(atoms)), "edges": edges}


CHECKPOINTED = [
    {"op": "set_window", "seconds": 20},
    [{"op": "add_subclass", "label": label, "parent": "Staff"} for label in ("PM", "SD")],
    [*map(_person, range(12)), _molecule("ethanol", "C", "C", "O")],
    list(_edges(0, 15)),
    [{"op": "put_query", "query": name} | options for name, options in QUERIES.items()],
    *_edges(15, 24),
]
LOGGED = [*_edges(24, 40), _molecule("methanol", "C", "O"), {"op": "add_egde"}, _person(13)]
LATER = [*_edges(40, 52), {"op": "remove_node", "id": "p4"}, _molecule("water", "O")]

BANK_QUERY = {
    "op": "put_query",
    "query": "ring",
    "pattern": "(a:Account)-[:PAID]->(b)-[:PAID]->(c)-[:PAID]->(a)",
    "semantics": "isomorphism",
}
ROWS_CHECKPOINTED = [
    *(("accounts", "r", n, None, account(n)) for n in range(1, 6)),
    *(("payments", "c", n, None, payment(n, n % 3 + 1, (n + 1) % 3 + 1)) for n in range(4)),
]
ROWS_LOGGED = [("payments", "c", n, None, payment(n, n - 7, (n - 9) % 3 + 3)) for n in (10, 11, 12)]
# These carry only their keys, and one of the two payments that make an edge is left.
ROWS_LATER = [("payments", "d", n, {"id": n}) for n in (0, 11)]


def answers(server):
    """Every graph's size and every query's whole answer, apart from what may differ by history."""
    found = {}
    for graph in server.json("GET", "/graphs"):
        path = f"/graphs/{graph['graph']}"
        found[path] = {field: graph[field] for field in ("version", "nodes", "edges", "queries")}
        for query in server.json("GET", f"{path}/queries"):
            own = f"{path}/queries/{quote(query['query'])}"
            result = json.loads(server.get(own)[1])
            listed = result.get("matches") or sorted(result.get("added", ()), key=json.dumps)
            found[own] = [query["pattern"], result.get("type"), result.get("total"), listed]
    return found
