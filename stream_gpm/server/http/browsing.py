"""The routes that show what a graph holds."""

import msgspec
from aiohttp import web

from stream_gpm.engine.browsing import MOST_LISTED
from stream_gpm.errors import InputError, quoted
from stream_gpm.server.http.asking import ask, check_parameters, json_response, status_of_graph
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import RefusalError, as_json
from stream_gpm.server.http.questions import Nodes, Schema
from stream_gpm.server.http.streams import number_in

OF_A_NODE = ["offset", "limit"]
OF_NODES = ["id", *OF_A_NODE]
_DEFAULT_EDGES = 100


async def get_schema(request: web.Request, backend: Backend) -> web.StreamResponse:
    """A graph's labels, types and properties, with counts."""
    return json_response(await ask(request, backend, Schema()))


async def get_node(request: web.Request, backend: Backend) -> web.StreamResponse:
    """A node, and a page of its edges."""
    check_parameters(request, OF_A_NODE)
    found = await ask(request, backend, Nodes([name := request.match_info["id"]], _span(request)))
    if not (nodes := msgspec.json.decode(found, type=list[msgspec.Raw])):
        raise RefusalError(404, f"no node has the id {quoted(name)}")
    return json_response(bytes(nodes[0]))


async def list_nodes(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Those of some ids that are nodes. With a `limit`, each has a page of its edges."""
    check_parameters(request, OF_NODES)
    span = _span(request) if "limit" in request.query else None
    return json_response(await ask(request, backend, Nodes(request.query.getall("id", []), span)))


async def list_costs(request: web.Request, backend: Backend) -> web.StreamResponse:
    """What a graph's queries cost, the dearest first."""
    return as_json(backend.cache.costs(status_of_graph(request, backend).graph))


def _span(request: web.Request) -> tuple[int, int]:
    start, limit = number_in(request, "offset") or 0, number_in(request, "limit")
    if (limit or 0) > MOST_LISTED:
        raise InputError(f"limit is at most {MOST_LISTED}")
    return start, start + (_DEFAULT_EDGES if limit is None else limit)
