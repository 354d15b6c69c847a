"""Small inputs whose queries take minutes or give huge answers, and streams for tests of load."""

import json
import random
from contextlib import suppress
from itertools import combinations

from stream_gpm import Engine, MessageError
from tests.streams import KINDS, Stream

CLIQUE = [{"op": "add_edge", "src": a, "dst": b} for a, b in combinations(range(40), 2)]
TEAMS = {"pattern": "(a)--(b)--(c)", "radius": 4}
ENDLESS = {  # on the clique
    "pattern": "--".join(f"(r{number})" for number in range(12)),
    "semantics": "isomorphism",
    "emit": "count",
    "max_steps": 10**11,
}


def put(query, **options):
    return {"op": "put_query", "query": query} | options


def small_world(nodes, edges):
    """Balls of radius 3 hold much of it, and all are different."""
    rng = random.Random(1)
    ends = ((rng.randrange(nodes), rng.randrange(nodes)) for _ in range(edges))
    return [{"op": "add_edge", "src": src, "dst": dst} for src, dst in ends]


def eventful_stream(seed, count):
    """With a window, budgets that bite, IDF and bad messages."""
    stream = Stream(f"load {seed}", 12, kinds=(*KINDS, "team", "isomorphism"))
    rng, now = stream.random, 0
    window = {"op": "set_window", "seconds": 25, "now": 0, "expire_nodes": bool(seed % 2)}
    messages = [[window], stream.opening()]
    messages += [stream.bad_message() if n % 17 == 5 else stream.message() for n in range(count)]
    for event in (event for m in messages if isinstance(m, list) for event in m):
        if event["op"] == "add_edge":
            event["ts"] = now = now + rng.choice([0, 1, 1, 3])
        elif event["op"] == "put_query":
            event["max_steps"] = rng.choice([None, None, None, 300, 3_000])
            if rng.random() < 0.3:
                event |= {"similarity": 0.5, "default_weight": "idf"}
    return [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]


def one_at_a_time(messages, graph):
    engine, results = Engine(graph), []
    for message in messages:
        with suppress(MessageError):
            results += (result.to_dict() for result in engine.apply(message))
    return results, engine.queries


def unskippable(results, queries):
    """What load may not change: changes, suspensions, and the last top k of these queries."""
    listed = [r for r in results if r["type"] in ("changes", "suspended")]
    last = {r["query"]: r.get("matches") for r in sorted(results, key=lambda r: r["version"])}
    listed.sort(key=lambda r: (r["version"], r["query"], r.get("part")))
    return listed, {query: last[query] for query in queries}
