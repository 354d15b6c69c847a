"""The route that takes a file, or only tells how it would be read."""

import asyncio
import re
from collections import Counter
from dataclasses import fields
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
from aiohttp import web

from stream_gpm import limits
from stream_gpm.errors import InputError, MessageError, StorageError, TooLargeError
from stream_gpm.events import AddEdge, AddNode, DropGraph, Event
from stream_gpm.io.files.files import read_pieces
from stream_gpm.io.files.layout import ColumnUse, Content, File, Layout, Reading
from stream_gpm.io.files.streaming import messages_of
from stream_gpm.server.http.asking import check_parameters
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import as_json
from stream_gpm.server.runtime.batching import checked
from stream_gpm.server.runtime.log import key_of
from stream_gpm.server.runtime.posts import Post
from stream_gpm.server.runtime.uploading import Loader, upload

# No option may name another file, or lift a limit.
_OPTIONS = {
    f.name: f for f in fields(Layout) if f.name not in ("taxonomy", "snake_case", "max_expansion")
}
_SWITCHES = ("header", "parallel", "sort_by_time", "edge_properties", "both_ways")
PARAMETERS = ["name", "preview", "holds", "as", *_OPTIONS]
_BYTES_OF_A_MESSAGE = 512 * 1024  # which any worker's topic takes
_MOST_NAMED = 12
_KINDS = {bool: "true or false", int: "number", float: "number", str: "text", list: "list"}


class Report(msgspec.Struct):
    """What a file holds. In a preview, `error` says why it would be refused."""

    nodes: int = 0
    edges: int = 0
    other_events: int = 0
    labels: list[str] = []
    types: list[str] = []
    properties: dict[str, list[str]] = {}  # each with its kinds of value
    columns: list[ColumnUse] = []
    warnings: list[str] = []
    error: str | None = None


class _Asked(msgspec.Struct):
    name: str = "file"
    preview: bool = False
    holds: Content = None
    kind: str | None = msgspec.field(default=None, name="as")


async def post_file(request: web.Request, backend: Backend) -> web.StreamResponse:
    """Load a file, which is the body, into a graph. With `preview`, only tell how it is read."""
    check_parameters(request, PARAMETERS)
    graph, (asked, layout) = key_of(request.match_info["graph"]).decode(), _options_in(request)
    with TemporaryDirectory(prefix="stream-gpm-") as folder:
        path = Path(folder, re.sub(r"^\.*$|[/\0]", "_", asked.name)[-60:])
        await _save(request, path)
        files = [File([str(path)], asked.holds, asked.kind)]
        reading = partial(Reading, layout, folder=f"{folder}/")
        report = await asyncio.to_thread(_read_through, files, reading)
        if not asked.preview:
            if report.error:
                raise InputError(report.error)
            await _load(backend, graph, files, reading(lambda _: None), report)
    return as_json(report)


def _options_in(request: web.Request) -> tuple[_Asked, Layout]:
    given: dict[str, Any] = {name: text for name, text in request.query.items() if name in _OPTIONS}
    try:
        for name in given.keys() & _SWITCHES:
            given[name] = msgspec.convert(given[name], bool, strict=False)
        asked = msgspec.convert(dict(request.query), _Asked, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"a parameter is malformed: {error}") from None
    given["id_space"] = request.query.getall("id_space", [])
    return asked, Layout(**given, max_expansion=limits.UPLOAD_EXPANSION)


async def _save(request: web.Request, path: Path) -> None:
    size, too_large = (
        0,
        TooLargeError(
            f"the file is larger than {limits.UPLOAD_BYTES >> 20} MB; "
            "compress it, or send it with `stream-gpm publish`"
        ),
    )
    if (request.content_length or 0) > limits.UPLOAD_BYTES:
        raise too_large
    try:
        with path.open("wb") as file:
            async for chunk in request.content.iter_any():
                if (size := size + file.write(chunk)) > limits.UPLOAD_BYTES:
                    raise too_large
    except OSError as error:
        raise StorageError(f"cannot keep the file: {error.strerror or error}") from None


def _read_through(files: list[File], new_reading: partial[Reading]) -> Report:
    report, labels, types = Report(), Counter[Any](), Counter[Any]()
    reading = new_reading(report.warnings.append)
    try:
        for place, content in messages_of(read_pieces(files, reading), reading.warn):
            try:
                events = checked(content) if isinstance(content, bytes) else content
            except MessageError as error:
                raise InputError(f"{place}: {error}") from None
            _count(events, report, labels, types)
    except InputError as error:
        cause = str(error).replace("raise --max-expansion", "send it with `stream-gpm publish`")
        report.error = cause.replace(reading.folder, "")
    report.warnings = [text.replace(reading.folder, "") for text in report.warnings]
    report.labels, report.types = (
        [str(name) for name, _ in own.most_common(_MOST_NAMED) if name is not None]
        for own in (labels, types)
    )
    report.columns = reading.uses
    return report


def _count(events: list[Event], report: Report, labels: Counter[Any], types: Counter[Any]) -> None:
    for event in events:
        if isinstance(event, AddNode):
            report.nodes += 1
            labels.update(event.labels)
        elif isinstance(event, AddEdge):
            report.edges += 1
            types[event.type] += 1
        elif isinstance(event, DropGraph):
            raise InputError("it has a drop_graph event, which a file that is posted may not have")
        else:
            report.other_events += 1
            continue
        for name, value in (event.props or {}).items():
            if (kind := _KINDS.get(type(value), "map")) not in report.properties.get(name, ()):
                report.properties.setdefault(name, []).append(kind)


async def _load(
    backend: Backend, graph: str, files: list[File], reading: Reading, report: Report
) -> None:
    """A message that the graph refuses becomes a warning, and the others go on."""

    async def post(*messages: bytes) -> None:
        for error in (await backend.post(graph, Post(messages))).errors.values():
            report.warnings.append(f"a message was rejected: {error}")

    late = _late(backend, graph)
    async with Loader(post, _BYTES_OF_A_MESSAGE) as loader:
        await upload(loader, files, reading, report.warnings.append, is_checked=True)
    await backend.until_settled()
    if (late := _late(backend, graph) - late) > 0:
        report.warnings.append(f"{late:,} edges were older than the graph's window, and expired")


def _late(backend: Backend, graph: str) -> int:
    status = backend.cache.statuses().get(graph)
    return status.window.late if status and status.window else 0
