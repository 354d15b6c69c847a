"""Questions that only a graph's engine can answer. They are data, so a worker can pass one on."""

import asyncio
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import msgspec

from stream_gpm import messages
from stream_gpm.advice import questions as advice
from stream_gpm.engine import browsing
from stream_gpm.engine.deadline import Deadline
from stream_gpm.engine.facade import Engine, core_of
from stream_gpm.engine.once import answer_once
from stream_gpm.events import PutQuery
from stream_gpm.queries.definitions import check_query
from stream_gpm.server.runtime.current_answers import page_of
from stream_gpm.server.runtime.runner import Runner

SECONDS_OF_ADVICE = 2.0  # for which messages may have to wait


class Once(msgspec.Struct, tag=True):
    event: bytes
    seconds: float
    page: tuple[int, int | None] | None = None


class Advice(msgspec.Struct, tag=True):
    """`function` is one of `advice.questions`; `query` has the weights to use."""

    function: str
    options: dict[str, Any]
    query: str | None


class Schema(msgspec.Struct, tag=True):
    pass


class Nodes(msgspec.Struct, tag=True):
    ids: list[str]
    edges: tuple[int, int] | None = None  # where those to list start and stop


Question: TypeAlias = Once | Advice | Schema | Nodes


async def answered_by(runner: Runner, graph: str, question: Question) -> bytes:
    """In JSON. To cancel this ends the work too."""
    cancelled = threading.Event()
    try:
        return await runner.consult(graph, partial(_answer, question, cancelled.is_set))
    except asyncio.CancelledError:
        cancelled.set()
        raise


def _answer(question: Question, is_cancelled: Callable[[], bool], engine: Engine) -> bytes:
    core, found = core_of(engine), object()
    match question:
        case Once(data, seconds, page):
            (event,) = messages.decode(data)
            assert isinstance(event, PutQuery)
            found = result = answer_once(core, check_query(event), Deadline(seconds, is_cancelled))
            if page:
                return page_of(result, *page)
        case Advice(function, options, query):
            options = _similarity_of(engine, query) | options
            found = getattr(advice, function)(engine, seconds=SECONDS_OF_ADVICE, **options)
        case Schema():
            found = browsing.schema_of(core.graph, core.version)
        case Nodes(ids, edges):
            found = browsing.nodes_named(core.graph, ids, edges and slice(*edges))
    return msgspec.json.encode(found)


def _similarity_of(engine: Engine, name: str | None) -> dict[str, Any]:
    """With the weights that the query has, since IDF would give others by now."""
    query = None if name is None else core_of(engine).queries.get(name)
    if not (query and query.definition.similarity):
        return {}
    options = query.definition.with_weights_spelled().options()
    return {field: options[field] for field in ("similarity", "weights", "default_weight")}
