"""Turns nodes and edges that come one at a time, with named attributes, into pieces."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from math import copysign, isinf
from typing import Any, NamedTuple

import msgspec
import pyarrow as pa

from stream_gpm import messages
from stream_gpm.errors import InputError, MessageError, quoted, unknown
from stream_gpm.events import AddNode
from stream_gpm.io.files.edge_tables import EdgeTable
from stream_gpm.io.files.headers import EDGE_JOBS, Column, named_for, pairs_in, plain, space_of
from stream_gpm.io.files.layout import File, Reading, where
from stream_gpm.io.files.numbers import LARGEST, Numerals
from stream_gpm.io.files.pieces import Cells, Message, Nodes, Piece
from stream_gpm.storage.bulk import details_of

_ROWS = 50_000
_NONE = "\0"  # no attribute's name


class Node(NamedTuple):
    place: int | str  # a line, or a place in a document
    key: object  # what the file's edges call it; None if an attribute is to say
    attributes: dict[str, Any]


class Edge(NamedTuple):
    place: int | str
    source: object  # None if an attribute is to say
    target: object
    attributes: Mapping[str, Any]
    type: object = None  # if the format has a place for it, which no attribute may take


class Records:
    def __init__(self, file: File, reading: Reading) -> None:
        self._file = file
        self._reading = reading
        self._path = file.paths[0]
        self._table = EdgeTable([Column(job) for job in EDGE_JOBS], file, reading, Numerals("."))
        jobs = EDGE_JOBS if reading.layout.edge_id_column not in (None, "none") else EDGE_JOBS[:-1]
        self._table.jobs = {job: [index] for index, job in enumerate(jobs)}
        self._ids: dict[str, str] = {}  # by key, where an attribute names the nodes
        self._has_left_out = False
        self._keys: dict[str, str] = {}
        self._seen: dict[str, dict[str, None]] = {}  # the attributes met, for each job
        self._attribute = lru_cache(1_000)(self._find_attribute)
        self._prefix = lru_cache(1_000)(self._find_prefix)

    def pieces(self, records: Iterable[Node | Edge | Message]) -> Iterator[Piece]:
        """Edges wait for the end if the nodes have other names than they use."""
        waiting: list[Edge] = []
        nodes: list[Node] = []
        edges: list[Edge] = []
        for record in records:
            if type(record) is Node:
                nodes.append(record)
            elif type(record) is Edge:
                (edges if self._reading.layout.id_column is None else waiting).append(record)
            if len(nodes) + len(edges) == _ROWS or type(record) is Message:
                yield from self._flushed(nodes, edges)
                nodes, edges = [], []
            if type(record) is Message:
                yield record
        yield from self._flushed(nodes, edges + waiting)
        self._check_options()

    def _flushed(self, nodes: list[Node], edges: list[Edge]) -> Iterator[Piece]:
        if nodes:
            ids, labels, props = zip(*map(self._node, nodes), strict=True)
            yield Nodes(list(ids), labels, props)
        for start in range(0, len(edges), _ROWS):
            some = edges[start : start + _ROWS]
            columns = [pa.array(c, pa.string()) for c in zip(*map(self._edge, some), strict=True)]
            cells = Cells(columns, lambda row, some=some: self._where(some[row].place))  # type: ignore[misc]
            self._table.first_rows = [edge.attributes for edge in some[:1_000]]
            piece = self._table.edges(cells, where(self._path))
            own = list(map(self._edge_props, some)) if self._reading.layout.edge_properties else []
            yield piece._replace(props=details_of(own, of_edges=True)) if any(own) else piece

    def _node(self, node: Node) -> tuple[str, tuple[str, ...], bytes | None]:
        place, key, props = node
        is_renamed = key is not None and self._reading.layout.id_column not in (None, "id")
        given, name = key, "id"
        if key is None or is_renamed:
            given = props.pop(name := self._attribute("id", tuple(props)), None)
        node_id = self._text(given, place, "id")
        if not node_id:
            hint = unknown("attribute", str(self._reading.layout.id_column or "id"), props)
            raise InputError(f"{self._where(place)}: a node has no id: {hint} (--id-column)")
        if is_renamed:
            self._ids[key := self._text(key, place, "id")] = node_id
            if self._keys.setdefault(node_id, key) != key:
                raise InputError(f"{self._where(place)}: two nodes would be {quoted(node_id)}")
        cell = props.pop(self._attribute("label", tuple(props)), None)
        if isinstance(cell, list):
            labels = tuple(filter(None, (self._text(label, place, "label") for label in cell)))
        else:
            labels = self._reading.layout.split_labels(self._text(cell, place, "label"))
        common = filter(None, (self._file.name or "").split(":"))
        return self._prefix(name) + node_id, (*common, *labels), self._packed(props, place)

    def _edge(self, edge: Edge) -> list[str]:
        place, source, target, attributes, kind = edge
        names, given = tuple(attributes), (source, target, kind, None, None, None)
        cells = [
            self._text(
                attributes.get(self._attribute(job, names)) if own is None else own, place, job
            )
            for job, own in zip(EDGE_JOBS, given, strict=True)
        ]
        for side in (0, 1) if self._ids else ():
            if cells[side] not in self._ids:
                raise InputError(f"{self._where(place)}: no node is {quoted(cells[side])}")
            cells[side] = self._ids[cells[side]]
        for side, job in enumerate(EDGE_JOBS[:2]) if self._reading.layout.id_space else ():
            name = self._attribute(job, names) if given[side] is None else job
            cells[side] = cells[side] and self._prefix(name) + cells[side]
        return cells

    def _edge_props(self, edge: Edge) -> dict[str, Any] | None:
        """Of the attributes that have no other use."""
        names = tuple(edge.attributes)
        given = {"source": edge.source, "target": edge.target, "type": edge.type}
        taken = {self._attribute(job, names) for job in self._table.jobs if given.get(job) is None}
        others = {name: value for name, value in edge.attributes.items() if name not in taken}
        try:
            packed = others and self._packed(others, edge.place)
        except InputError as error:
            if not self._has_left_out:
                self._reading.warn(f"{error}; such an edge gets no properties")
            packed, self._has_left_out = None, True
        return msgspec.json.decode(packed) if packed else None

    def _find_attribute(self, job: str, names: tuple[str, ...]) -> str:
        self._seen.setdefault(job, {}).update(dict.fromkeys(names))
        if (asked := getattr(self._reading.layout, f"{job}_column")) is not None:
            alike = (name for name in names if plain(name) == plain(str(asked)))
            return str(asked) if asked in names else next(alike, _NONE)
        if job == "edge_id":
            return _NONE
        columns = [Column(name) for name in names]
        if job in ("source", "target") and (pairs := pairs_in(columns)):
            return names[pairs[0][job == "target"]]
        found = named_for(job, columns)
        return names[found[0]] if found else _NONE

    def _find_prefix(self, attribute: str) -> str:
        """Of the ids in that attribute."""
        space = self._file.space_in(self._reading.layout) or space_of(
            [Column(attribute)], [0], self._reading
        )
        return f"{space}:" if space else ""

    def _check_options(self) -> None:
        for job, names in self._seen.items():
            asked = getattr(self._reading.layout, f"{job}_column")
            if asked not in (None, "none") and plain(str(asked)) not in map(plain, names):
                raise InputError(f"{where(self._path)}: {unknown('attribute', str(asked), names)}")

    def _text(self, value: object, place: int | str, job: str) -> str:
        if isinstance(value, str):
            if value.isascii() or not any("\ud800" <= letter <= "\udfff" for letter in value):
                return value
            raise InputError(f"{self._where(place)}: the {job} is not valid Unicode")
        if isinstance(value, dict | list):
            raise InputError(f"{self._where(place)}: the {job} is neither text nor a number")
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
            value = int(value)
        return "" if value is None else str(value).lower()

    def _packed(self, props: dict[str, Any], place: int | str) -> bytes | None:
        """NaN is taken for a missing value."""
        if any(type(value) is float and isinf(value) for value in props.values()):
            props = {
                n: copysign(LARGEST, v) if type(v) is float and isinf(v) else v
                for n, v in props.items()
            }
        try:
            packed = msgspec.json.encode(props)
            if any(isinstance(value, dict | list | float | None) for value in props.values()):
                props = {n: v for n, v in msgspec.json.decode(packed).items() if v is not None}
                messages.check_props(AddNode("", (), props), 0)
                packed = msgspec.json.encode(props)
        except (MessageError, UnicodeError, RecursionError, msgspec.DecodeError) as error:
            raise InputError(f"{self._where(place)}: {error}") from None
        return packed if props else None

    def _where(self, place: int | str) -> str:
        return where(self._path, place) if isinstance(place, int) else f"{where(self._path)}{place}"
