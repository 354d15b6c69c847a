"""The routes that give a whole answer, or a page of it: a standing query's, or one asked once."""

import asyncio
import secrets
from collections.abc import Iterable
from contextlib import suppress

import msgspec
from aiohttp import web

from stream_gpm import limits, messages
from stream_gpm.engine.browsing import NodeView
from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.events import PutQuery
from stream_gpm.io.files.writing import plain_csv, shown_in
from stream_gpm.queries.definitions import check_query
from stream_gpm.results import Changes, RowChanges, TopK, TopRows, decoded
from stream_gpm.server.http.asking import ask, json_response
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import RefusalError, is_read_only
from stream_gpm.server.http.questions import SECONDS_OF_ADVICE, Nodes, Once
from stream_gpm.server.http.streams import flag_in, number_in

PARAMETERS = ["limit", "offset", "format", "show"]
_SECONDS_OF_A_QUERY = 10.0
_PROCESS = secrets.token_hex(4)  # a restored backup has other answers at the same versions


async def get_result(request: web.Request, backend: Backend) -> web.StreamResponse:
    """A query's current result."""
    graph, query = request.match_info["graph"], request.match_info["query"]
    if not (fold := backend.cache.fold((graph, query))).has_answer:
        known = [status.query for status in backend.cache.queries(graph)]
        if query in known:
            raise RefusalError(404, f"the query {quoted(query)} has no answer yet")
        raise RefusalError(404, unknown("query", query, known))
    if _wants_csv(request):
        return await _as_csv(request, backend, fold.in_parts())
    if not (page := _page_in(request)):
        return json_response(fold.whole(number_in(request, "limit")))
    tag = f'"{_PROCESS}-{fold.version}"'
    is_known = request.headers.get("If-None-Match") == tag
    response = web.Response(status=304) if is_known else json_response(fold.page(*page))
    response.headers["ETag"] = tag
    return response


async def answer_once(request: web.Request, backend: Backend, data: bytes) -> web.StreamResponse:
    (event,) = messages.decode(data)
    assert isinstance(event, PutQuery)
    await asyncio.to_thread(check_query, event)
    if flag_in(request, "check"):
        return web.Response(status=204)
    if is_read_only(request) and event.max_matches > limits.DEFAULT_MATCHES:
        raise RefusalError(403, "this token is read-only, and cannot raise max_matches")
    seconds = SECONDS_OF_ADVICE if is_read_only(request) else _SECONDS_OF_A_QUERY
    wants_csv = _wants_csv(request)
    body = await ask(
        request, backend, Once(data, seconds, None if wants_csv else _page_in(request))
    )
    return await _as_csv(request, backend, [body]) if wants_csv else json_response(body)


def _page_in(request: web.Request) -> tuple[int, int | None] | None:
    offset = number_in(request, "offset")
    return None if offset is None else (offset, number_in(request, "limit"))


def _wants_csv(request: web.Request) -> bool:
    if (form := request.query.get("format", "json")) not in ("json", "csv"):
        raise InputError(unknown("format", form, ("json", "csv")))
    return form == "csv"


async def _as_csv(
    request: web.Request, backend: Backend, parts: Iterable[bytes]
) -> web.StreamResponse:
    headers = {"Content-Type": "text/csv; charset=utf-8", "Content-Disposition": "attachment"}
    response, asked = web.StreamResponse(headers=headers), request.query.getall("show", [])
    shown: list[str] = []
    with suppress(ConnectionError):
        for part in parts:
            result = await asyncio.to_thread(decoded, part)
            if not isinstance(result, TopK | Changes):
                raise RefusalError(409, f"the query has no answer: {result.summary()}")
            if asked:
                result = await _showing(request, backend, result, asked)
            if is_first := not response.prepared:
                shown = list(dict.fromkeys([*shown_in(result), *asked]))
                await response.prepare(request)
            text = await asyncio.to_thread(plain_csv, result, shown, is_first)
            await response.write(text.encode())
    return response


async def _showing(
    request: web.Request, backend: Backend, result: TopK | Changes, names: list[str]
) -> TopK | Changes:
    """With more properties of its nodes, as they are now."""
    if isinstance(result, TopRows | RowChanges):
        return result
    field = "matches" if isinstance(result, TopK) else "added"
    matches = getattr(result, field)
    members = [[node for own in match.nodes.values() for node in own] for match in matches]
    found = await ask(request, backend, Nodes(list({node for own in members for node in own})))
    props = {
        node.id: {name: node.props[name] for name in names if name in node.props}
        for node in msgspec.json.decode(found, type=list[NodeView])
    }
    shown = [
        msgspec.structs.replace(
            match, props={n: (match.props or {}).get(n, {}) | props.get(n, {}) for n in own}
        )
        for match, own in zip(matches, members, strict=True)
    ]
    return msgspec.structs.replace(result, **{field: shown})
