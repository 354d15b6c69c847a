"""Random streams to several graphs, and a verifier that knows only topics and the definition."""

import json
import threading
from collections import defaultdict
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace

from tests import reference
from tests.processes import eventually
from tests.streams import KINDS, Stream
from tests.subscriber import Subscriber, expected

GRAPHS = ("blue", "green", "amber", "red", "sharded")  # the first four are a partition each
WORKER_OPTIONS = ("--shards", "sharded=3")
# Every node with a neighbour is in one of its teams, so the answer shows the graph itself.
CENSUS = reference.Query(
    {"a": ([], 1, None), "b": ([], 1, None)}, [("a", "b", False, None)], 999, 1
)
CENSUSES = ("census 2", "census 3", "census 5")  # one on each shard
EACH_KIND = {
    kind: replace(CENSUS, links=[("a", "b", True, None)], semantics=kind, max_matches=10**6)
    for kind in KINDS[1:]
}


class Scenario:
    """Sends for as long as it is entered. Each graph's messages have one order, on one topic."""

    def __init__(self, service):
        self._service = service
        self._streams = {graph: Stream(graph, 20, kinds=KINDS) for graph in GRAPHS}
        self.states = {graph: [] for graph in GRAPHS}  # the graph and queries after each message
        self.bad = []
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._send_until_stopped)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def finish(self):
        for graph, stream in self._streams.items():
            stream.queries |= dict.fromkeys(CENSUSES, CENSUS)
            self._send(graph, [CENSUS.put(name) for name in CENSUSES])
        self._service.flush()
        keys = {f"{graph}/{name}".encode() for graph in GRAPHS for name in CENSUSES}
        eventually(lambda: keys <= {record.key() for record in self._service.records("results")})
        # Other shards and topics may be a little behind.
        with suppress(AssertionError):
            eventually(lambda: not any(problems(self, *self.records())), seconds=20)

    def records(self):
        results, changes, letters = map(
            self._service.records, ("results", "changes", "dead-letters")
        )
        return results + changes, letters

    def _send_until_stopped(self):
        while not self._stopping.wait(0.15):
            for graph, stream in self._streams.items():
                if not self.states[graph]:
                    self._send(graph, stream.opening() + [q.put(k) for k, q in EACH_KIND.items()])
                elif len(self.states[graph]) % 12 == 5:
                    self.bad.append(graph)
                    self._send(graph, stream.bad_message())
                else:
                    self._send(graph, stream.message())

    def _send(self, graph, message):
        stream = self._streams[graph]
        self.states[graph].append((deepcopy(stream.graph), deepcopy(stream.queries) | EACH_KIND))
        self._service.send(graph, message)


def problems(scenario, results, dead_letters):
    """Every way in which the records are wrong."""
    answers = defaultdict(dict)
    for record in results:
        name, headers = tuple(record.key().decode().split("/")), dict(record.headers())
        result = json.loads(record.value() or b'{"type": "dropped"}') | {"stats": None}
        place = int(headers["version"]), result.get("part", 0)
        if "replaced" not in headers and answers[name].setdefault(place, result) != result:
            yield f"{name} has two answers at version {place[0]}"

    for graph, states in scenario.states.items():
        for query in ("p", "q", *CENSUSES, *EACH_KIND):
            for problem in _problems_of(query, answers[graph, query], states):
                yield f"{graph}/{query} {problem}"
        if any(list(answers[graph, name]) != [(len(states), 0)] for name in CENSUSES):
            yield f"{graph} has not applied each of its {len(states)} messages once"

    places = {(r.key().decode(), dict(r.headers())["offset"]) for r in dead_letters}
    if sorted(graph for graph, _ in places) != sorted(scenario.bad):
        yield "the dead letters are not the bad messages"


def _problems_of(query, results, states):
    def wanted(version):
        graph, queries = states[version - 1]
        return expected(graph, queries.get(query))

    subscriber = Subscriber()
    for (version, _), result in sorted(results.items()):
        before = list(subscriber.matches) if isinstance(subscriber.answer, list) else []
        try:
            subscriber.take(result)
        except (AssertionError, KeyError):
            yield f"lacks the result before version {version}"
        if version > len(states) or subscriber.answer != wanted(version):
            yield f"is wrong at version {version}"
        after = list(subscriber.matches)
        changes = [t for t in after if t not in before], [t for t in before if t not in after]
        if result["type"] == "top_k" and (result["entered"], result["left"]) != changes:
            yield f"lacks the result before version {version}"
    if subscriber.answer not in ("suspended", wanted(len(states))):
        yield "does not end in its answer"
