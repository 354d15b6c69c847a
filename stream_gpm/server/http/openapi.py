"""The OpenAPI description, made from the routes and the wire types."""

import re
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from stream_gpm.server.http import guards
from stream_gpm.server.http.api import (
    IDEMPOTENCY_KEY,
    JSON,
    PROBES,
    ROUTES,
    Route,
    post_events,
)
from stream_gpm.server.http.guards import Problem
from stream_gpm.server.http.uploads import post_file
from stream_gpm.server.runtime.posts import LINES


@cache
def description() -> dict[str, Any]:
    routes = ROUTES + PROBES
    kinds = [Problem, *(kind for route in routes for kind in (route.gives, route.takes))]
    (problem, *schemas), components = schemas_of(kinds, "#/components/schemas/{name}")
    paths: dict[str, dict[str, Any]] = {}
    for route, gives, takes in zip(routes, schemas[::2], schemas[1::2], strict=True):
        operation = _operation(route, gives, takes)
        operation["responses"]["default"] = _content("A failure, with its cause.", JSON, problem)
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "stream-gpm", "version": version("stream-gpm")},
        "paths": paths,
        "security": [{}, {"token": []}],
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def schemas_of(kinds: list[Any], reference: str) -> tuple[list[Any], dict[str, Any]]:
    """And the definitions that they refer to. A tuple of types stands for any of them."""
    groups = [kind if isinstance(kind, tuple) else (kind,) for kind in kinds]
    every = [kind for group in groups for kind in group]
    schemas, definitions = msgspec.json.schema_components(every, ref_template=reference)
    unread = iter(schemas)
    joined = [
        {"anyOf": [next(unread) for _ in group]} if group[1:] else next(unread) for group in groups
    ]
    return joined, definitions


def _operation(route: Route, gives: object, takes: object) -> dict[str, Any]:
    places = dict.fromkeys(re.findall("{(.*?)}", route.path), "path")
    places |= dict.fromkeys(route.parameters, "query")
    is_write = guards.is_write(route.method, route.path) and route.handler is not post_file
    if is_write:
        places[IDEMPOTENCY_KEY] = "header"
    operation: dict[str, Any] = {
        "operationId": route.handler.__name__,
        "summary": route.handler.__doc__,
        "parameters": [
            {"name": name, "in": place, "required": place == "path", "schema": {"type": "string"}}
            for name, place in places.items()
        ],
        "responses": {"200": _content("Done.", route.form, gives)},
    }
    if is_write:
        operation["responses"]["202"] = _content("Kafka has it, from a worker.", JSON, gives)
    if route.takes:
        operation["requestBody"] = {"required": True, "content": {JSON: {"schema": takes}}}
    if route.handler is post_file:
        operation["requestBody"] = {"required": True, "content": {"application/octet-stream": {}}}
    if route.handler is post_events:
        operation["requestBody"]["content"][LINES[0]] = {"schema": {"type": "string"}}
    return operation


def _content(meaning: str, form: str, schema: object) -> dict[str, Any]:
    return {"description": meaning, "content": {form: {"schema": schema}}}
