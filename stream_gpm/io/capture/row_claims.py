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
from stream_gpm.io.capture.changes import Change, EdgeClaim, NodeClaim, Row, Truncation

_Edge: TypeAlias = tuple[str, str, str]
_encode = msgspec.json.Encoder().encode
_decode_change = msgspec.json.Decoder(Change | Truncation).decode
_decode_row = msgspec.json.Decoder(Row).decode
_decode_node = msgspec.json.Decoder(NodeClaim).decode


class StoredClaims(msgspec.Struct):
    rows: dict[str, dict[str, bytes]] = {}  # by topic and key
    truncated: dict[str, dict[str, int]] = {}  # when, by topic and table
    stripped: set[str] = set()  # nodes that were removed, with edges that rows still claim


class RowClaims:
    def __init__(self, stored: StoredClaims | None = None) -> None:
        self.stored = stored or StoredClaims()
        self._nodes: dict[str, Counter[bytes]] = {}
        self._edges: dict[_Edge, list[tuple[float, float]]] = {}  # each claim's ts and p, sorted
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
        return list(self._events(self._change(change, rows)))

    def _change(self, change: Change, rows: dict[str, bytes]) -> list[Row]:
        keys = dict.fromkeys([change.old_key or change.key, change.key])
        olds = [self._release(rows.pop(key)) for key in keys if key in rows]
        new, truncated = change.after, self.stored.truncated.get(change.topic, {})
        if not new or (new.time and new.time < truncated.get(new.table, 0)):
            return olds or [change.before]
        if olds and change.unset is not None:
            _keep_unmentioned(olds[0], new, change.unset)
        rows[change.key] = _compact(new)
        self._claim(new)
        return [*(olds or [change.before]), new]

    def _truncate(self, change: Truncation, rows: dict[str, bytes]) -> list[Row]:
        """It has no key, so it may overtake changes in other partitions, or they it."""
        time, times = change.time, self.stored.truncated.setdefault(change.topic, {})
        times[change.table] = max(times.get(change.table, 0), time or 0)
        doomed = [
            key
            for key, row in zip(rows, map(_decode_row, rows.values()), strict=True)
            if row.table == change.table and not (time and row.time and row.time > time)
        ]
        return [self._release(rows.pop(key)) for key in doomed]

    def _claim(self, row: Row) -> None:
        for node in row.nodes:
            self._nodes.setdefault(node.id, Counter())[_compact(node)] += 1
        for claim in row.edges:
            edge = _identity(claim)
            insort(self._edges.setdefault(edge, []), _values(claim))
            for end in edge[:2]:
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
            del values[bisect_left(values, _values(claim))]
            if not values:
                self._forget(edge)
        return row

    def _forget(self, edge: _Edge) -> None:
        del self._edges[edge]
        for end in {*edge[:2]}:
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
        for src, dst, kind in dict.fromkeys(edges):
            if (src, dst, kind) not in self._edges:
                stripped -= {end for end in (src, dst) if end not in self._edges_at}
                yield RemoveEdge(src, dst, kind or None)
            elif stripped.isdisjoint((src, dst)):
                ts, p = self._edges[src, dst, kind][-1]
                yield AddEdge(src, dst, kind or None, p, ts if ts < inf else None)


def _compact(value: object) -> bytes:
    """A copy, because the encoder leaves spare room in what it returns."""
    return bytes(memoryview(_encode(value)))


def _identity(claim: EdgeClaim) -> _Edge:
    return claim.src, claim.dst, claim.type


def _values(claim: EdgeClaim) -> tuple[float, float]:
    """A claim without a time outlasts all others."""
    return claim.values.get("ts", inf), claim.values.get("p", 1.0)


def _merged(node: str, claims: list[NodeClaim]) -> AddNode:
    labels = dict.fromkeys(label for claim in claims for label in claim.labels)
    return AddNode(node, list(labels), {n: v for claim in claims for n, v in claim.props.items()})


def _keep_unmentioned(old: Row, new: Row, unset: list[str]) -> None:
    def kept(values: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name not in unset}

    before = {node.id: node.props for node in old.nodes}
    if len(old.nodes) == len(new.nodes) == 1:  # its id may have changed
        before = {new.nodes[0].id: old.nodes[0].props}
    for node in new.nodes:
        node.props = kept(before.get(node.id, {})) | node.props
    for edge, earlier in zip(new.edges, old.edges, strict=False):
        edge.values = kept(earlier.values) | edge.values
