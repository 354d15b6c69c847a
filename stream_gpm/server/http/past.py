"""The route that lists what entered and left a query's answer."""

from typing import Any

import msgspec
from aiohttp import web

from stream_gpm.errors import unknown
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import RefusalError, as_json
from stream_gpm.server.http.streams import number_in
from stream_gpm.server.runtime.history import Entry

PARAMETERS = ["after", "since", "limit"]
_DEFAULT_LIMIT = 100


class PastResult(msgspec.Struct):
    """What a result changed. `time` is when its message reached the server, in seconds since 1970.

    With `reset`, all matches from before it have left too.
    """

    version: int
    time: float
    type: str
    entered: list[dict[str, Any]]
    left: list[dict[str, Any]]
    reset: bool


class Past(msgspec.Struct):
    """Oldest first. `next` is the `after` of the following page, if there is one.

    The query's results up to the version `forgotten_up_to` are not all kept.
    """

    results: list[PastResult]
    next: int | None
    forgotten_up_to: int | None


async def get_history(request: web.Request, backend: Backend) -> web.StreamResponse:
    """What entered and left a query's answer, with times."""
    cache, name = backend.cache, (request.match_info["graph"], request.match_info["query"])
    after, since, limit = (number_in(request, parameter) or 0 for parameter in PARAMETERS)
    if not (history := cache.history):
        raise RefusalError(404, "this server keeps no history; a worker's is in Kafka's topics")
    cache.recall(name)
    if not (latest := cache.fold(name).version):
        known = [status.query for status in cache.queries(name[0])]
        raise RefusalError(404, unknown("query", name[1], known))
    page = history.after(name, after, latest, since)[: limit or _DEFAULT_LIMIT]
    if not page:
        is_lost = after < latest and not history.after(name, latest - 1, latest)
        return as_json(Past([], None, latest if is_lost else None))
    results, forgotten, first = [], None, page[0].previous
    earlier = next(iter(history.after(name, first - 1, first)), None)
    for entry in page:
        if entry.previous > (earlier.version if earlier else after):
            forgotten = entry.previous
        results.append(_changes_of(entry, earlier))
        earlier = entry
    has_more = history.after(name, page[-1].version, latest)
    return as_json(Past(results, page[-1].version if has_more else None, forgotten))


def _changes_of(entry: Entry, earlier: Entry | None) -> PastResult:
    parts = list(map(msgspec.json.decode, entry.parts))
    head = parts[0]
    entered, left = (
        [match for part in parts for match in part.get(side, ())] for side in ("added", "removed")
    )
    if head["type"] == "top_k":
        before = msgspec.json.decode(next(iter(earlier.parts))) if earlier else {}
        by_id = {match["id"]: match for match in (*before.get("matches", ()), *head["matches"])}
        entered, left = (
            [by_id.get(key, {"id": key}) for key in head[side]] for side in ("entered", "left")
        )
    is_reset = head.get("reset", head["type"] != "top_k")
    return PastResult(entry.version, entry.time, head["type"], entered, left, is_reset)
