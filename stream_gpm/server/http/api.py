"""The routes. Each is listed once, for the router and for the OpenAPI description."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from stream_gpm import messages
from stream_gpm.advice.reports import Approximation, Diagnosis, Explanation, Plan, Relaxation
from stream_gpm.engine import once
from stream_gpm.engine.browsing import NodeView, Schema
from stream_gpm.errors import (
    InputError,
    KeyReusedError,
    MessageError,
    ServiceError,
)
from stream_gpm.events import DropGraph, DropQuery, EditQuery, Event, PutQuery
from stream_gpm.results import News, Oversized, Result, RowChanges, TopRows
from stream_gpm.server.http import advice, answers, browsing, past, streams, uploads
from stream_gpm.server.http.asking import status_of_graph
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import Problem, as_json, problem_of
from stream_gpm.server.runtime.log import key_of
from stream_gpm.server.runtime.outputs import Cost, GraphStatus, QueryStatus
from stream_gpm.server.runtime.posts import Outcome, Post, lines_of
from stream_gpm.server.runtime.result_cache import RecentRejection

_SECONDS_FOR_A_STATUS = 2
JSON, EVENTS, TEXT = "application/json", "text/event-stream", "text/plain"
IDEMPOTENCY_KEY = "Idempotency-Key"
_LONGEST_KEY = 255
_MOST_LISTED = 100  # of a post's rejected lines


class Receipt(msgspec.Struct):
    """The last message's version. A worker answers before it is applied, with null."""

    version: int | None


class Health(msgspec.Struct):
    """`ok`, `ready`, or why the server is not ready."""

    status: str


async def post_events(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Apply one message in JSON or MessagePack, or several as JSON lines."""
    body = await request.read()
    if not (lines := lines_of(body, request.content_type)):
        return await _post(request, backend, body)
    version, errors = await _send(request, backend, list(lines.values()))
    if not errors:
        return _receipt(version)
    numbers = list(lines)
    rejected = [problem_of(error, numbers[index]) for index, error in sorted(errors.items())]
    if isinstance(error := errors[min(errors)], KeyReusedError):
        raise error
    text = (
        f"line {rejected[0].line}: {error} ({len(errors):,} of {len(lines):,} messages were "
        "rejected; the others were taken)"
    )
    return as_json(Problem(text, version=version, rejected=rejected[:_MOST_LISTED]), 400)


async def put_query(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Start a query, or replace it."""
    return await _post(request, backend, await _query_event(request, "put_query"))


async def edit_query(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Edit a query's pattern."""
    return await _post(request, backend, await _query_event(request, "edit_query"))


async def drop_query(request: web.Request, backend: Backend) -> web.StreamResponse:
    """End a query."""
    return await _post(
        request, backend, msgspec.json.encode(DropQuery(request.match_info["query"]))
    )


async def answer_query(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Answer a pattern or a statement once. The graph's messages wait meanwhile."""
    data = await _query_event(request, "put_query", once.QUERY)
    return await answers.answer_once(request, backend, data)


async def drop_graph(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Remove a graph, with its queries."""
    status_of_graph(request, backend)
    return await _post(request, backend, msgspec.json.encode(DropGraph()))


async def list_graphs(_: web.Request, backend: Backend) -> web.StreamResponse:
    """The statistics of every graph that has a node or a query, with what is running on it."""
    await backend.until_settled()
    graphs = (status for _, status in sorted(backend.cache.statuses().items()))
    return as_json(
        [status for status in graphs if status.nodes or status.queries or status.running]
    )


async def get_graph(request: web.Request, backend: Backend) -> web.StreamResponse:
    """A graph's statistics, with what is running on it."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_SECONDS_FOR_A_STATUS):
            while not ((status := status_of_graph(request, backend)).version or status.running):
                await asyncio.sleep(0.02)  # on a worker, its first answers may be quicker
    return as_json(status)


async def list_queries(request: web.Request, backend: Backend) -> web.StreamResponse:
    """A graph's standing queries, by name."""
    return as_json(backend.cache.queries(status_of_graph(request, backend).graph))


async def follow_query(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Follow a query: its current result, or those after a version, and then each new one."""
    names = request.match_info["graph"], request.match_info["query"]
    return await streams.follow(request, backend, *names)


async def follow_results(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Follow every query, or those of one graph or name."""
    return await streams.follow(request, backend, *map(request.query.get, ("graph", "query")))


async def list_rejections(request: web.Request, backend: Backend) -> web.StreamResponse:
    """The latest rejected messages, or those of one graph, newest first."""
    own = (
        each
        for each in backend.cache.rejections
        if request.query.get("graph") in (None, each.graph)
    )
    return as_json(sorted(own, key=lambda rejection: -rejection.time))


async def get_health(*_: object) -> web.StreamResponse:
    """Whether the process runs."""
    return as_json(Health("ok"))


async def get_readiness(_: web.Request, backend: Backend) -> web.StreamResponse:
    """Whether the server has loaded its state and is at work; 503 if not."""
    cause = backend.why_unready()
    return as_json(Health(cause or "ready"), 503 if cause else 200)


async def get_metrics(_: web.Request, backend: Backend) -> web.StreamResponse:
    """Metrics for Prometheus."""
    headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
    return web.Response(body=generate_latest(backend.metrics.registry), headers=headers)


async def _post(request: web.Request, backend: Backend, message: bytes) -> web.StreamResponse:
    version, errors = await _send(request, backend, [message])
    if errors:
        raise errors[0]
    return _receipt(version)


async def _send(request: web.Request, backend: Backend, messages: list[bytes]) -> Outcome:
    graph, key = key_of(request.match_info["graph"]).decode(), request.headers.get(IDEMPOTENCY_KEY)
    if key is not None and not 0 < len(key) <= _LONGEST_KEY:
        raise InputError(f"an {IDEMPOTENCY_KEY} has 1 to {_LONGEST_KEY} characters")
    if backend.stopping.is_set():
        raise ServiceError("the server is stopping")
    return await backend.post(
        graph, Post(messages, key.encode(errors="surrogateescape") if key else None)
    )


def _receipt(version: int | None) -> web.StreamResponse:
    return as_json(Receipt(version), 202 if version is None else 200)


async def _query_event(request: web.Request, op: str, name: str | None = None) -> bytes:
    """The body, with the fields that the method and the path stand for."""
    body, given = await request.read(), {"op": op, "query": name or request.match_info["query"]}
    form = msgspec.msgpack if messages.is_msgpack(body) else msgspec.json
    try:
        fields = form.decode(body, type=dict[str, msgspec.Raw])
        if clashes := [
            key for key in given if key in fields and form.decode(fields[key]) != given[key]
        ]:
            hint = "; a query's text goes in 'pattern'" * (clashes[0] == "query")
            cause = f"it contradicts the request's method or path{hint}"
            raise MessageError(cause, field=clashes[0])
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MessageError(f"the body is not an object in JSON or MessagePack: {error}") from None
    encoded: bytes = form.encode(
        given | {key: raw for key, raw in fields.items() if key not in given}
    )
    return encoded


def _body_of(event: type[msgspec.Struct], name: str) -> type[msgspec.Struct]:
    """An event's fields without `op` and `query`."""
    fields = [
        (f.name, f.type) if f.required else (f.name, f.type, f.default)
        for f in msgspec.structs.fields(event)[1:]
    ]
    return msgspec.defstruct(name, fields)


class Route(NamedTuple):
    method: str
    path: str
    handler: Callable[[web.Request, Backend], Awaitable[web.StreamResponse]]
    gives: Any  # a type, or a tuple of those that msgspec cannot join in a union
    takes: Any = None
    form: str = JSON
    parameters: Sequence[str] = ()


_ROWS = TopRows | RowChanges
_QueryBody = _body_of(PutQuery, "QueryBody")
_GRAPH = "/graphs/{graph}"
_QUERY = f"{_GRAPH}/queries/{{query}}"
PROBES = [
    Route("GET", "/healthz", get_health, Health),
    Route("GET", "/readyz", get_readiness, Health),
    Route("GET", "/metrics", get_metrics, str, form=TEXT),
]
ROUTES = [
    Route("GET", "/graphs", list_graphs, list[GraphStatus]),
    Route("GET", _GRAPH, get_graph, GraphStatus),
    Route("DELETE", _GRAPH, drop_graph, Receipt),
    Route("GET", f"{_GRAPH}/schema", browsing.get_schema, Schema),
    Route(
        "GET", f"{_GRAPH}/nodes", browsing.list_nodes, list[NodeView], parameters=browsing.OF_NODES
    ),
    Route(
        "GET", f"{_GRAPH}/nodes/{{id}}", browsing.get_node, NodeView, parameters=browsing.OF_A_NODE
    ),
    Route("GET", f"{_GRAPH}/costs", browsing.list_costs, list[Cost]),
    Route(
        "POST", f"{_GRAPH}/files", uploads.post_file, uploads.Report, parameters=uploads.PARAMETERS
    ),
    Route("POST", f"{_GRAPH}/events", post_events, Receipt, Event | list[Event]),
    Route("GET", f"{_GRAPH}/queries", list_queries, list[QueryStatus]),
    Route(
        "GET",
        _QUERY,
        answers.get_result,
        (Result | Oversized, _ROWS),
        parameters=answers.PARAMETERS,
    ),
    Route("PUT", _QUERY, put_query, Receipt, _QueryBody),
    Route(
        "POST",
        f"{_GRAPH}/query",
        answer_query,
        (Result, _ROWS),
        _QueryBody,
        parameters=[*answers.PARAMETERS, "check"],
    ),
    Route("PATCH", _QUERY, edit_query, Receipt, _body_of(EditQuery, "EditsBody")),
    Route("DELETE", _QUERY, drop_query, Receipt),
    Route(
        "GET",
        f"{_QUERY}/results",
        follow_query,
        (News, _ROWS),
        form=EVENTS,
        parameters=["after", "limit", "gaps"],
    ),
    Route("GET", f"{_QUERY}/history", past.get_history, past.Past, parameters=past.PARAMETERS),
    Route(
        "GET",
        "/results",
        follow_results,
        (News, _ROWS),
        form=EVENTS,
        parameters=["graph", "query", "limit"],
    ),
    Route(
        "GET", f"{_GRAPH}/diagnosis", advice.get_diagnosis, Diagnosis, parameters=advice.DIAGNOSIS
    ),
    Route(
        "GET",
        f"{_GRAPH}/relaxations",
        advice.list_relaxations,
        list[Relaxation],
        parameters=advice.RELAXATIONS,
    ),
    Route(
        "GET",
        f"{_GRAPH}/explanation",
        advice.get_explanation,
        (Explanation, Plan),
        parameters=advice.EXPLANATION,
    ),
    Route(
        "GET",
        f"{_GRAPH}/approximation",
        advice.get_approximation,
        Approximation,
        parameters=advice.APPROXIMATION,
    ),
    Route("GET", "/rejections", list_rejections, list[RecentRejection], parameters=["graph"]),
]
