"""The route that lists what entered and left a query's answer."""

import re
from typing import Any

import msgspec
from aiohttp import web

from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import RefusalError, as_json
from stream_gpm.server.http.streams import number_in
from stream_gpm.server.runtime.history import Entry

PARAMETERS = ["after", "since", "limit"]
_DEFAULT_LIMIT = 100


class PastResult(msgspec.Struct):
    """What a result changed. `time` is when its message reached the server, in seconds since 1970.

    With `reset`, all matches from before it have left too. A match whose values changed has
    both left and entered.
    """

    version: int
    time: float
    type: str
    entered: list[dict[str, Any]]
    left: list[dict[str, Any]]
    reset: bool
    warning: str | None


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
    for parameter in sorted({*request.query}.difference(PARAMETERS)):
        raise InputError(unknown("parameter", parameter, PARAMETERS))
    after, limit = number_in(request, "after") or 0, number_in(request, "limit")
    if limit == 0:
        raise InputError("limit is at least 1")
    if not re.fullmatch(r"[0-9]{1,18}(\.[0-9]+)?", since := request.query.get("since", "0")):
        raise InputError(f"since is a number of seconds since 1970, and {quoted(since)} is not")
    if not (history := cache.history):
        raise RefusalError(404, "this server keeps no history; a worker's is in Kafka's topics")
    cache.recall(name)
    if not (latest := cache.fold(name).version):
        known = [status.query for status in cache.queries(name[0])]
        raise RefusalError(404, unknown("query", name[1], known))
    page = history.after(name, after, latest, float(since))[: limit or _DEFAULT_LIMIT]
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
        old = {key: {"id": key} for key in head["left"]}
        old |= {match["id"]: match for match in before.get("matches", ())}
        new = {match["id"]: match for match in head["matches"]}
        changed = [key for key, match in new.items() if old.get(key, match) != match]
        entered = [new[key] for key in (*head["entered"], *changed)]
        left = [old[key] for key in (*head["left"], *changed)]
    warning = head.get("warning") or head.get("reason")
    is_reset = head.get("reset", head["type"] != "top_k")
    return PastResult(entry.version, entry.time, head["type"], entered, left, is_reset, warning)
