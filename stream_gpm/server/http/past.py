"""The route that lists what entered and left a query's answer."""

import re
from itertools import islice, pairwise
from typing import Any

import msgspec
from aiohttp import web

from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.server.http.asking import check_parameters
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import RefusalError, as_json
from stream_gpm.server.http.streams import flag_in, number_in
from stream_gpm.server.runtime.current_answers import Name
from stream_gpm.server.runtime.history import Entry, History
from stream_gpm.server.runtime.result_cache import Standing

PARAMETERS = ["after", "since", "limit", "newest", "before"]
_DEFAULT_LIMIT = 100
_MATCHES_OF_A_GLANCE = 50


class PastResult(msgspec.Struct):
    """What a result changed. `time` is when its message reached the server, in seconds since 1970.

    With `reset`, all matches from before it have left too. A match whose values changed has
    both left and entered. If it `is_cut`, more entered or left than are listed.
    """

    version: int
    time: float
    type: str
    entered: list[Any]
    left: list[Any]
    reset: bool
    warning: str | None
    total: int | None  # of the matches after it
    is_cut: bool


class Past(msgspec.Struct):
    """`next` is the `after` of the following page, or with `newest` its `before`.

    The query's results up to the version `forgotten_up_to` are not all kept.
    """

    results: list[PastResult]
    next: int | None
    forgotten_up_to: int | None


class _Part(msgspec.Struct):
    """Of a result of any type."""

    type: str
    added: list[msgspec.Raw] = []
    removed: list[msgspec.Raw] = []
    matches: list[dict[str, Any]] = []
    entered: list[str] = []
    left: list[str] = []
    reset: bool | None = None
    last: bool = True
    total: int | None = None
    warning: str | None = None
    reason: str | None = None


_decode = msgspec.json.Decoder(_Part).decode


async def get_history(request: web.Request, backend: Backend) -> web.StreamResponse:
    """What entered and left a query's answer, with times."""
    cache, name = backend.cache, (request.match_info["graph"], request.match_info["query"])
    check_parameters(request, PARAMETERS)
    after, limit = number_in(request, "after") or 0, number_in(request, "limit")
    if limit == 0:
        raise InputError("limit is at least 1")
    if not re.fullmatch(r"[0-9]{1,18}(\.[0-9]+)?", since := request.query.get("since", "0")):
        raise InputError(f"since is a number of seconds since 1970, and {quoted(since)} is not")
    past, before = cache.past(name), number_in(request, "before")
    if not (latest := cache.fold(name).version):
        known = [status.query for status in cache.queries(name[0])]
        raise RefusalError(404, unknown("query", name[1], known))
    latest, limit = min(latest, latest if before is None else before - 1), limit or _DEFAULT_LIMIT
    if flag_in(request, "newest"):
        if "since" in request.query:
            raise InputError("since is for reading forwards; with newest, give after or before")
        return as_json(_newest(past, name, after, latest, min(limit, _DEFAULT_LIMIT)))
    page = past.between(name, after, latest, float(since))[:limit]
    if not page:
        is_lost = after < latest and not past.newest(name, after, latest, 1)
        return as_json(Past([], None, latest if is_lost else None))
    results, forgotten, first = [], None, page[0].previous
    earlier = next(iter(past.newest(name, first - 1, first, 1)), None)
    for entry in page:
        if entry.previous > (earlier.version if earlier else after):
            forgotten = entry.previous
        results.append(_changes_of(entry, earlier))
        earlier = entry
    has_more = past.newest(name, page[-1].version, latest, 1)
    return as_json(Past(results, page[-1].version if has_more else None, forgotten))


def _newest(past: History | Standing, name: Name, after: int, up_to: int, limit: int) -> Past:
    """A glance, which costs the same however large the results are."""
    if not (page := past.newest(name, after, up_to, limit)):
        return Past([], None, None)
    oldest = page[-1]
    earlier = next(iter(past.newest(name, 0, oldest.version - 1, 1)), None)
    results = [
        _changes_of(entry._replace(parts=islice(entry.parts, 1)), before, _MATCHES_OF_A_GLANCE)
        for entry, before in pairwise([*page, earlier])
        if entry
    ]
    if earlier:
        return Past(results, oldest.version if earlier.version > after else None, None)
    return Past(results, None, oldest.previous or None)


def _changes_of(entry: Entry, earlier: Entry | None, most: int | None = None) -> PastResult:
    parts = list(map(_decode, entry.parts))
    head, total = parts[0], parts[0].total
    entered: list[Any] = [match for part in parts for match in part.added]
    left: list[Any] = [match for part in parts for match in part.removed]
    if head.type == "top_k":
        before = _decode(next(iter(earlier.parts))).matches if earlier else []
        old = {key: {"id": key} for key in head.left} | {match["id"]: match for match in before}
        new = {match["id"]: match for match in head.matches}
        changed = [key for key, match in new.items() if old.get(key, match) != match]
        entered, total = [new[key] for key in (*head.entered, *changed)], len(new)
        left = [old[key] for key in (*head.left, *changed)]
    is_reset = head.type != "top_k" if head.reset is None else head.reset
    is_cut = not parts[-1].last or (most is not None and max(len(entered), len(left)) > most)
    listed, warning = (entered[:most], left[:most]), head.warning or head.reason
    return PastResult(
        entry.version, entry.time, head.type, *listed, is_reset, warning, total, is_cut
    )
