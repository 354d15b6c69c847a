"""Remembers what each captured row claims, and turns changes to rows into graph events.

A delete often carries only its row's key, and a truncation nothing at all. And two payments between
the same accounts are one edge, which has to stay until both are gone.
"""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterator
from math import inf
from typing import Any, TypeAlias

import msgspec

from stream_gpm.errors import MessageError
from stream_gpm.events import AddEdge, AddNode, Event, RemoveEdge, RemoveNode
from stream_gpm.io.capture.changes import (
    Captured,
    Change,
    EdgeClaim,
    NodeClaim,
    Occurrence,
    Position,
    Row,
    Truncation,
)

_Edge: TypeAlias = tuple[str, ...]  # its id; or its source, destination and type
_Claimed: TypeAlias = tuple[float, float, str, str, str, bytes]  # ts, p, ends, type, properties
_ANY_TOPIC = ""
_SKEW = 3_600_000  # milliseconds by which a snapshot's time may be off
_encode = msgspec.json.Encoder().encode
_decode_change = msgspec.json.Decoder(Captured).decode
_decode_row = msgspec.json.Decoder(Row).decode
_decode_node = msgspec.json.Decoder(NodeClaim).decode


class StoredClaims(msgspec.Struct):
    rows: dict[str, dict[str, bytes]] = {}  # by topic and key
    truncated: dict[str, dict[str, int]] = {}  # when, by topic and table
    stripped: set[str] = set()  # nodes that were removed, with edges that rows still claim
    truncated_at: dict[str, dict[str, Position]] = {}
    # Of each change of key, the half that has come: the old row, or the new key and its nulls.
    departed: dict[str, bytes] = {}
    arrived: dict[str, tuple[str, list[str] | None]] = {}


class RowClaims:
    def __init__(self, stored: StoredClaims | None = None) -> None:
        self.stored = stored or StoredClaims()
        self._nodes: dict[str, Counter[bytes]] = {}
        self._edges: dict[_Edge, list[_Claimed]] = {}  # sorted, and the last one counts
        self._edges_at: dict[str, set[_Edge]] = {}
        for rows in self.stored.rows.values():
            for row in rows.values():
                self._claim(_decode_row(row))

    def apply(self, message: bytes) -> list[Event]:
        try:
            change = _decode_change(message)
        except (ValueError, RecursionError):
            raise MessageError("only workers may write to the log") from None
        rows = self.stored.rows.setdefault(change.topic, {})
        if isinstance(change, Truncation):
            return list(self._events(self._truncate(change, rows)))
        if isinstance(change, Occurrence):
            nodes = self._events(self._describe(change.nodes, rows))
            return [*nodes, *(_added(edge.id, _claimed(edge)) for edge in change.edges)]
        return list(self._events(self._change(change, rows)))

    def _change(self, change: Change, rows: dict[str, bytes]) -> list[Row]:
        keys = dict.fromkeys([change.old_key or change.key, change.key])
        olds = [self._release(rows.pop(key)) for key in keys if key in rows]
        new, touched = change.after, [*(olds or [change.before])]
        if new and change.move:
            olds = self._arrive(change) or olds
        elif olds and change.move:
            touched += self._depart(change, olds[0], rows)
        if not new or self._is_truncated(new, change.topic):
            return touched
        if olds and change.unset is not None:
            _keep_unmentioned(olds[0], new, change.unset)
        return [*touched, self._keep(change.key, new, rows)]

    def _arrive(self, change: Change) -> list[Row]:
        """The row under its old key, if its delete has come. The two may trade places."""
        move = f"{change.topic} {change.move}"
        if old := self.stored.departed.pop(move, None):
            return [_decode_row(old)]
        self.stored.arrived[move] = change.key, change.unset
        return []

    def _depart(self, change: Change, old: Row, rows: dict[str, bytes]) -> list[Row]:
        move = f"{change.topic} {change.move}"
        if move not in self.stored.arrived:
            self.stored.departed[move] = _compact(old)
            return []
        key, unset = self.stored.arrived.pop(move)
        if unset is None or key not in rows:
            return []
        _keep_unmentioned(old, new := self._release(rows[key]), unset)
        return [self._keep(key, new, rows)]

    def _describe(self, nodes: dict[str, NodeClaim], rows: dict[str, bytes]) -> list[Row]:
        """A node has the labels that each rule gave it last, and the latest of each property."""
        touched, shared = [], self.stored.rows.setdefault(_ANY_TOPIC, {})
        for key, node in nodes.items():
            touched += self._restate(key, NodeClaim(node.id, node.labels, {}), rows)
            if node.props:
                touched += self._restate(node.id, NodeClaim(node.id, [], node.props), shared)
        return touched

    def _restate(self, key: str, node: NodeClaim, rows: dict[str, bytes]) -> list[Row]:
        new, before = Row([node], []), rows.get(key)
        if before:
            _keep_unmentioned(self._release(before), new, [])
        self._keep(key, new, rows)
        return [new] * (rows[key] != before)

    def _truncate(self, change: Truncation, rows: dict[str, bytes]) -> list[Row]:
        """It has no key, so it may overtake changes in other partitions, or they it."""
        time, times = change.time, self.stored.truncated.setdefault(change.topic, {})
        times[change.table] = max(times.get(change.table, 0), time or 0)
        if position := change.position:
            positions = self.stored.truncated_at.setdefault(change.topic, {})
            known = positions.get(change.table, position)
            positions[change.table] = max(position, known, key=lambda each: each[::-1])

        def is_doomed(row: Row) -> bool:
            if position and row.position:
                return _precedes(row.position, position)
            return not (time and row.time and row.time > time)

        doomed = [
            key
            for key, row in zip(rows, map(_decode_row, rows.values()), strict=True)
            if row.table == change.table and is_doomed(row)
        ]
        return [self._release(rows.pop(key)) for key in doomed]

    def _is_truncated(self, row: Row, topic: str) -> bool:
        position = self.stored.truncated_at.get(topic, {}).get(row.table)
        if position and row.position:
            return _precedes(row.position, position)
        return bool(row.time and row.time < self.stored.truncated.get(topic, {}).get(row.table, 0))

    def _keep(self, key: str, row: Row, rows: dict[str, bytes]) -> Row:
        rows[key] = _compact(row)
        self._claim(row)
        return row

    def _claim(self, row: Row) -> None:
        for node in row.nodes:
            self._nodes.setdefault(node.id, Counter())[_compact(node)] += 1
        for claim in row.edges:
            edge = _identity(claim)
            insort(self._edges.setdefault(edge, []), _claimed(claim))
            for end in (claim.src, claim.dst):
                self._edges_at.setdefault(end, set()).add(edge)

    def _release(self, stored: bytes) -> Row:
        row: Row = _decode_row(stored)
        for node in row.nodes:
            claims, text = self._nodes[node.id], _encode(node)
            claims[text] -= 1
            if not claims[text]:
                del claims[text]
            if not claims:
                del self._nodes[node.id]
        for claim in row.edges:
            values = self._edges[edge := _identity(claim)]
            del values[bisect_left(values, _claimed(claim))]
            if not values:
                del self._edges[edge]
            for end in {claim.src, claim.dst}:
                if not any(end in other[2:4] for other in values):
                    self._detach(edge, end)
        return row

    def _detach(self, edge: _Edge, end: str) -> None:
        self._edges_at[end].remove(edge)
        if not self._edges_at[end]:
            del self._edges_at[end]

    def _events(self, touched: list[Row]) -> Iterator[Event]:
        """The present state of all that these rows claim or claimed."""
        edges, stripped = [_identity(e) for row in touched for e in row.edges], self.stored.stripped
        for node in dict.fromkeys(claim.id for row in touched for claim in row.nodes):
            if node not in self._nodes:
                stripped.update([node] * (node in self._edges_at))
                yield RemoveNode(node)
                continue
            if node in stripped:
                stripped.remove(node)
                edges += sorted(self._edges_at.get(node, ()))
            yield _merged(node, list(map(_decode_node, sorted(self._nodes[node]))))
        ends = {end for row in touched for claim in row.edges for end in (claim.src, claim.dst)}
        stripped -= {end for end in ends if end not in self._edges_at}
        for edge in dict.fromkeys(edges):
            named = edge[0] if len(edge) == 1 else None
            if edge in self._edges and stripped.isdisjoint((last := self._edges[edge][-1])[2:4]):
                yield _added(named, last)
            elif named is not None:  # which may have had other ends
                yield RemoveEdge(id=named)
            elif edge not in self._edges:
                yield RemoveEdge(edge[0], edge[1], edge[2] or None)


def _compact(value: object) -> bytes:
    """A copy, because the encoder leaves spare room in what it returns."""
    return bytes(memoryview(_encode(value)))


def _identity(claim: EdgeClaim) -> _Edge:
    return (claim.src, claim.dst, claim.type) if claim.id is None else (claim.id,)


def _claimed(claim: EdgeClaim) -> _Claimed:
    """A claim without a time outlasts all others."""
    values, props = claim.values, _compact(claim.props) if claim.props else b""
    return values.get("ts", inf), values.get("p", 1.0), claim.src, claim.dst, claim.type, props


def _added(named: str | None, claimed: _Claimed) -> AddEdge:
    ts, p, src, dst, kind, props = claimed
    own = msgspec.json.decode(props) if props else None
    return AddEdge(src, dst, kind or None, p, ts if ts < inf else None, named, own)


def _precedes(row: Position, truncation: Position) -> bool:
    """A database that was restored counts anew, so a much later time outranks the place."""
    return row[0] <= truncation[0] and row[1] <= truncation[1] + _SKEW


def _merged(node: str, claims: list[NodeClaim]) -> AddNode:
    labels = dict.fromkeys(label for claim in claims for label in claim.labels)
    return AddNode(node, list(labels), {n: v for claim in claims for n, v in claim.props.items()})


def _keep_unmentioned(old: Row, new: Row, unset: list[str]) -> None:
    def kept(values: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name not in unset}

    before = {node.id: node.props for node in old.nodes}
    olds, news = ([n for n in row.nodes if n.props or len(row.nodes) == 1] for row in (old, new))
    if len(olds) == len(news):  # their ids may have changed
        before = {node.id: earlier.props for node, earlier in zip(news, olds, strict=True)}
    for node in new.nodes:
        node.props = kept(before.get(node.id, {})) | node.props
    for edge, earlier in zip(new.edges, old.edges, strict=False):
        edge.values = kept(earlier.values) | edge.values
    for edge in new.edges:
        likeness = [(edge.id == each.id is not None, edge.type == each.type) for each in old.edges]
        if likeness and (any(max(likeness)) or len(old.edges) == len(new.edges) == 1):
            edge.props = kept(old.edges[likeness.index(max(likeness))].props) | edge.props
