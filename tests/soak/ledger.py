"""What an embedded engine gives for each message, beside what the workers have published."""

import hashlib
from bisect import bisect_right
from collections import defaultdict

import msgspec

from stream_gpm import Engine, MessageError


class Ledger:
    """It keeps digests alone. One thread may call `expect` while another calls `take`."""

    def __init__(self):
        self.engines = {}
        self.rejected = defaultdict(int)
        self.dead_letters = defaultdict(set)
        self.records = 0
        self._expected = defaultdict(dict)  # by graph and query, then by version and part
        self._published = defaultdict(dict)
        self._conflicts = []

    def expect(self, graph, message):
        engine = self.engines.setdefault(graph, Engine(graph))
        try:
            results = engine.apply(message)
        except MessageError:
            self.rejected[graph] += 1
            return
        for result in results:
            place, entry = _entry(result.to_dict())
            self._expected[graph, result.query][place] = entry

    def take(self, result):
        self.records += 1
        name, (place, entry) = (result["graph"], result["query"]), _entry(result)
        if self._published[name].setdefault(place, entry) != entry:
            self._conflicts.append(f"{'/'.join(name)} has two answers at version {place[0]}")

    def problems(self):
        yield from self._conflicts
        for graph, query in sorted({*self._expected, *self._published}):
            is_standing = query in self.engines[graph].queries
            sides = self._expected[graph, query], dict(self._published[graph, query])
            yield from (f"{graph}/{query} {each}" for each in _problems(*sides, is_standing))
        for graph in self.engines:
            if len(self.dead_letters[graph]) != self.rejected[graph]:
                yield f"the dead letters of {graph} are not its bad messages"


def _entry(result):
    """Under load a ranked query skips versions, so only its matches count."""
    is_ranked = result["type"] == "top_k"
    told = result["matches"] if is_ranked else result
    digest = hashlib.blake2b(msgspec.json.encode(told, order="sorted"), digest_size=8).digest()
    return (result["version"], result.get("part", 0)), (result["type"], digest)


def _problems(expected, published, is_standing):
    places = sorted(expected)
    for place, entry in published.items():
        latest = bisect_right(places, place)
        if not latest or expected[places[latest - 1]] != entry:
            yield f"is wrong at version {place[0]}"
    for place, (kind, _) in expected.items():
        if kind == "changes" and place not in published:
            yield f"lacks its result at version {place[0]}"
    if is_standing and (not published or published[max(published)] != expected[places[-1]]):
        yield "does not end in its answer"
