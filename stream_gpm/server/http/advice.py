"""The routes that give advice on a pattern. They take their turn on the engine's thread."""

from collections.abc import Callable
from typing import Any

import msgspec
from aiohttp import web

from stream_gpm.advice import questions
from stream_gpm.errors import InputError, unknown
from stream_gpm.language.grammar import is_statement
from stream_gpm.server.http.asking import ask, check_parameters, json_response, status_of_graph
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import RefusalError, as_json
from stream_gpm.server.http.questions import Advice

_TYPES = {
    "radius": int,
    "k": int,
    "max_distance": int,
    "balance": float,
    "tries": int,
    "loosen": bool,
}
_IN_JSON = {"relax": dict[str, str], "params": dict[str, Any]}
_ASKED = ["pattern", "query", "semantics"]
_MEMBERS = ["include", "exclude"]  # which may repeat
DIAGNOSIS = [*_ASKED, "radius", *_MEMBERS]
_SEARCH = [*_ASKED, "radius", "k", "max_distance", "balance"]
RELAXATIONS = [*_SEARCH, "loosen", *_MEMBERS]
EXPLANATION = [*_SEARCH, "node", "relax", "tries", "params"]
APPROXIMATION = _ASKED


async def get_diagnosis(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Why a pattern, or a standing query, has no match."""
    return await _ask(request, backend, questions.diagnose, DIAGNOSIS)


async def list_relaxations(request: web.Request, backend: Backend) -> web.StreamResponse:
    """The best ways to loosen a pattern, with what each gains."""
    return await _ask(request, backend, questions.relax, RELAXATIONS)


async def get_explanation(request: web.Request, backend: Backend) -> web.StreamResponse:
    """A statement's plan; or the fewest relaxed labels with which a node matches a pattern."""
    return await _ask(request, backend, questions.explain, EXPLANATION)


async def get_approximation(request: web.Request, backend: Backend) -> web.StreamResponse:
    """A pattern's answer, or bounds on it, from the standing queries alone."""
    return await _ask(request, backend, questions.approximate, APPROXIMATION)


async def _ask(
    request: web.Request, backend: Backend, question: Callable[..., object], known: list[str]
) -> web.StreamResponse:
    options, graph = _options(request, known), status_of_graph(request, backend).graph
    if (name := options.pop("query", None)) is not None:
        standing = {status.query: status for status in backend.cache.queries(graph)}
        if name not in standing:
            raise RefusalError(404, unknown("query", name, standing))
        taken: list[str] = [field for field in ("pattern", "semantics", "radius") if field in known]
        taken += ["params"] * ("params" in known)
        if standing[name].semantics == options.get("semantics", standing[name].semantics):
            taken += [field for field in _MEMBERS if field in known]
        if standing[name].similarity and question is not questions.diagnose:
            raise InputError("this is for exact labels, and the query has a similarity")
        options = {field: getattr(standing[name], field) for field in taken} | options
    if question is questions.explain and is_statement(options.get("pattern", "")):
        return as_json(questions.plan_of(options["pattern"], options.get("params")))
    for field in {"pattern", "node"}.intersection(known).difference(options):
        raise InputError(f"the parameter {field!r} is missing")

    return json_response(await ask(request, backend, Advice(question.__name__, options, name)))


def _options(request: web.Request, known: list[str]) -> dict[str, Any]:
    check_parameters(request, known)
    options: dict[str, Any] = dict(request.query)
    for name, text in request.query.items():
        try:
            if name in _IN_JSON:
                options[name] = msgspec.json.decode(text, type=_IN_JSON[name])
            elif name in _MEMBERS:
                options[name] = request.query.getall(name)
            elif name in _TYPES:
                options[name] = msgspec.convert(text, _TYPES[name], strict=False)
        except ValueError as error:
            raise InputError(f"the parameter {name!r}: {error}") from None
    return options
