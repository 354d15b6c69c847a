"""Random streams to several graphs, and a verifier that knows only topics and the definition."""

import json
import threading
from collections import defaultdict
from copy import deepcopy

from tests import reference
from tests.processes import eventually
from tests.streams import Stream

GRAPHS = ("blue", "green", "amber", "red", "sharded")  # the first four are a partition each
WORKER_OPTIONS = ("--shards", "sharded=3")
# Every node with a neighbour is in one of its teams, so the answer shows the graph itself.
CENSUS = reference.Query(
    {"a": ([], 1, None), "b": ([], 1, None)}, [("a", "b", False, None)], 999, 1
)
CENSUSES = ("census 2", "census 3", "census 5")  # one on each shard


class Scenario:
    """Sends for as long as it is entered. Each graph's messages have one order, on one topic."""

    def __init__(self, service):
        self._service = service
        self._streams = {graph: Stream(graph, 20) for graph in GRAPHS}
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

    def _send_until_stopped(self):
        while not self._stopping.wait(0.15):
            for graph, stream in self._streams.items():
                if not self.states[graph]:
                    self._send(graph, stream.opening())
                elif len(self.states[graph]) % 12 == 5:
                    self.bad.append(graph)
                    self._send(graph, stream.bad_message())
                else:
                    self._send(graph, stream.message())

    def _send(self, graph, message):
        stream = self._streams[graph]
        state = reference.Graph(dict(stream.graph.labels), set(stream.graph.edges))
        self.states[graph].append((state, deepcopy(stream.queries)))
        self._service.send(graph, message)


def problems(scenario, results, dead_letters):
    """Every way in which the records of the two topics are wrong."""
    answers, last = defaultdict(dict), {}
    for record in results:
        name = tuple(record.key().decode().split("/"))
        result = record.value() and json.loads(record.value())
        version = int(dict(record.headers())["version"])
        answer = last[name] = result and result | {"stats": None}
        if answers[name].setdefault(version, answer) != answer:
            yield f"{name} has two answers at version {version}"

    for (graph, query), by_version in answers.items():
        states, before = scenario.states[graph], []
        for version, result in sorted(by_version.items()):
            if version > len(states) or _teams(result) != _expected(states[version - 1], query):
                yield f"{graph}/{query} is wrong at version {version}"
            after = [team["id"] for team in result["matches"]] if result else []
            changes = [t for t in after if t not in before], [t for t in before if t not in after]
            if result and (result["entered"], result["left"]) != changes:
                yield f"{graph}/{query} lacks the result before version {version}"
            before = after

    for graph, states in scenario.states.items():
        for query in ("p", "q", *CENSUSES):
            if _teams(last.get((graph, query))) != _expected(states[-1], query):
                yield f"{graph}/{query} does not end in its answer"
        if any(list(answers[graph, name]) != [len(states)] for name in CENSUSES):
            yield f"{graph} has not applied each of its {len(states)} messages once"

    places = {(r.key().decode(), dict(r.headers())["offset"]) for r in dead_letters}
    if sorted(graph for graph, _ in places) != sorted(scenario.bad):
        yield "the dead letters are not the bad messages"


def _teams(result):
    return result and [
        (t["score"], t["nodes"], [*map(tuple, t["edges"])]) for t in result["matches"]
    ]


def _expected(state, query):
    graph, queries = state
    return reference.teams(graph, queries[query]) if query in queries else None
