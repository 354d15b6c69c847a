"""An index of the labels and types that many patterns ask for.

A *trigger* is one end of a link: a label of its role, the kind of half-edge, and a label of the
other role. Label 0 stands for any node. A change that fires none of a pattern's triggers touches no
node that fits a role, and no edge that could serve a link.

A query may also *mark* nodes, and is then fired by any change at them. Every 63rd query shares its
marks, and old ones linger for a while.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.language.pattern import Condition, Need, Pattern, needs_of, types_of
from stream_gpm.matching.joins.sifting import Probe
from stream_gpm.matching.links import kind_of
from stream_gpm.queries.dispatch.probing import ProbeIndex
from stream_gpm.queries.protocol import StandingQuery
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE, ADD_NODE, CHANGE_EDGE, REMOVE_EDGE, REWEIGH_EDGE
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.rows import Rows

_TRIGGER = record_type(
    label=np.int32,
    mask=np.int32,
    value=np.int32,
    other=np.int32,
    last_kind=np.int32,
    query=np.int32,
)
_NO_EDGE = 0, 1  # a mask and a value that no tag fits
_SPARE_MARKS = 4_096
_FEW_LABELS = 8


class Triggers(NamedTuple):
    entries: Array  # sorted by label
    starts: Array  # by label, and one more
    has_fired: Array  # by query; all false between uses
    fired: Array
    marks: Array  # by node, or empty: a bit for each query that has marked it
    markers: Array  # for each query that marks nodes: its bit, and its number


class TriggerIndex:
    leaders: Triggers  # those of `ProbeIndex.is_leader`; laid out with the others

    def __init__(self) -> None:
        self.by_query: dict[str, Array] = {}
        self.probes = ProbeIndex([])  # along with the triggers
        self._probes: dict[str, Sequence[Probe]] = {}
        self.names: list[str] = []
        self._marked: dict[str, Array] = {}
        self._bits: dict[str, int] = {}
        self._marks_left = 0  # until they are laid out anew
        self._triggers: Triggers | None = None  # laid out when next needed

    def add(self, name: str, query: StandingQuery, graph: Graph) -> None:
        definition, self._probes[name] = query.definition, query.probes()
        entries = {
            entry
            for pattern in definition.patterns()
            for entry in _entries_of(pattern, definition.semantics, graph)
        }
        self.by_query[name], self._triggers = np.array(list(entries), _TRIGGER), None

    def discard(self, name: str) -> None:
        if self.by_query.pop(name, None) is not None:
            self._triggers = None
            self._marked.pop(name, None)
            del self._probes[name]

    def mark(self, name: str, nodes: Array, graph: Graph) -> None:
        """In place of the query's earlier marks."""
        is_known, self._marked[name], triggers = name in self._marked, nodes, self._triggers
        if not (triggers and is_known and len(triggers.marks) >= graph.capacity):
            self._triggers = None
            return
        bit = self._bits[name]
        self._marks_left -= int(np.count_nonzero(triggers.marks[nodes] & bit == 0))
        triggers.marks[nodes] |= bit
        if self._marks_left < 0:
            self._triggers = None

    def fired(self, count: int) -> list[str]:
        assert self._triggers
        return [self.names[query] for query in self._triggers.fired.data[:count]]

    def triggers(self, graph: Graph) -> Triggers:
        if not self._triggers:
            self.names, parts = list(self.by_query), list(self.by_query.values())
            entries = np.concatenate([np.zeros(0, _TRIGGER), *parts])
            entries["query"] = np.repeat(np.arange(len(parts)), list(map(len, parts)))
            entries = entries[entries["label"].argsort()]
            self.probes = ProbeIndex([self._probes[name] for name in self.names])
            flags, fired = np.zeros(len(parts), bool), np.zeros(len(parts), np.int32)
            rest = flags, fired, *self._lay_out_marks(graph)
            leading = entries[self.probes.is_leader[entries["query"]]]
            self.leaders = Triggers(leading, _starts_of(leading), *rest)
            self._triggers = Triggers(entries, _starts_of(entries), *rest)
        return self._triggers

    def _lay_out_marks(self, graph: Graph) -> tuple[Array, Array]:
        marks = np.zeros(graph.capacity * bool(self._marked), np.int64)
        self._bits = {name: 1 << place % 63 for place, name in enumerate(self._marked)}
        for name, nodes in self._marked.items():
            marks[nodes] |= self._bits[name]
        self._marks_left = sum(map(len, self._marked.values())) + _SPARE_MARKS
        markers = [(self._bits[name], n) for n, name in enumerate(self.names) if name in self._bits]
        return marks, np.array(markers, np.int64).reshape(-1, 2)


def _starts_of(entries: Array) -> Array:
    return entries["label"].searchsorted(np.arange(entries["label"].max(initial=0) + 2))


def _entries_of(pattern: Pattern, semantics: str, graph: Graph) -> Iterator[tuple[int, ...]]:
    last = {"probable": REWEIGH_EDGE, "statement": CHANGE_EDGE}.get(semantics, REMOVE_EDGE)
    keys = {role: _keys_of(pattern, role, graph) for role in pattern.roles}
    yield from ((key, *_NO_EDGE, 0, last, 0) for own in keys.values() for key in own)
    needs = list(needs_of(pattern.links))
    if semantics == "roster":  # any edge between two members counts toward density
        needs += (Need(role, other, None, None) for role in keys for other in keys)
    yield from (
        (key, *kind, other, CHANGE_EDGE if isinstance(need.filter, Condition) else last, 0)
        for need in needs
        for kind in _kinds_of(need, graph)
        for key in keys[need.role]
        for other in keys[need.other]
    )


def _keys_of(pattern: Pattern, role: str, graph: Graph) -> list[int]:
    """Labels of which every node that fits the role has one."""
    labels, where = pattern.roles[role].labels, pattern.roles[role].where
    groups: list[tuple[str, ...]] = [(label,) for label in sorted(labels) if not pattern.similarity]
    groups += where.alternatives if where else ()
    rarest = min(groups, key=lambda group: sum(map(graph.labels.count, group)), default=())
    return graph.labels.number_all(rarest).tolist() or [0]


def _kinds_of(need: Need, graph: Graph) -> list[tuple[int, int]]:
    names = types_of(need.filter) or [None]
    return [kind_of(need._replace(filter=name), graph.types)[:2] for name in names]


@kernel
def fire(labels: Rows, triggers: Triggers, changes: Array, stripped: Array) -> int:
    """Lists the queries in `fired`, and returns their number."""
    count = 0
    for index, change in enumerate(changes):
        expect(labels, changes, index)
        kind, tag = change.kind, change.tag
        if kind <= REMOVE_EDGE and len(triggers.marks):
            count = _fire_marked(triggers, change.src, _fire_marked(triggers, change.dst, count))
        count = _fire(labels, triggers, 0, kind, tag, change.dst, count)
        for slot in rows.slots_of(labels, change.src):
            if labels.slots[slot].item:
                count = _fire(
                    labels, triggers, labels.slots[slot].item, kind, tag, change.dst, count
                )
    for index in range(len(stripped)):
        count = _fire(labels, triggers, stripped[index, 1], ADD_NODE, 0, 0, count)
    for query in triggers.fired[:count]:
        triggers.has_fired[query] = False
    return count


@helper
def expect(labels: Rows, changes: Array, index: int) -> None:
    """Start loading the labels at the changes that follow."""
    if index + rows.LOOK_AHEAD < len(changes):
        later, sooner = changes[index + rows.LOOK_AHEAD], changes[index + rows.LOOK_AHEAD // 2]
        rows.expect(labels, later.src, sooner.src)
        rows.expect(labels, later.dst, sooner.dst)


@helper
def _fire_marked(triggers: Triggers, node: int, count: int) -> int:
    marks = triggers.marks[node] if node < len(triggers.marks) else 0
    for index in range(len(triggers.markers) if marks else 0):
        query = triggers.markers[index, 1]
        if marks & triggers.markers[index, 0] and not triggers.has_fired[query]:
            triggers.has_fired[query], triggers.fired[count] = True, query
            count += 1
    return count


@helper
def _fire(
    labels: Rows, triggers: Triggers, label: int, kind: int, tag: int, other: int, count: int
) -> int:
    if label + 1 >= len(triggers.starts):
        return count
    start, stop = triggers.starts[label], triggers.starts[label + 1]
    is_worth_it = kind >= ADD_EDGE and start < stop and labels.heads[other].span <= _FEW_LABELS
    sketch = 1 if is_worth_it else -1  # of the far end's labels, modulo 64
    for slot in rows.slots_of(labels, other if is_worth_it else 0):
        sketch |= 1 << (labels.slots[slot].item & 63)
    for index in range(start, stop):
        entry = triggers.entries[index]
        if not sketch >> (entry.other & 63) & 1 or triggers.has_fired[entry.query]:
            continue
        if kind < ADD_EDGE or (
            kind <= entry.last_kind
            and tag & entry.mask == entry.value
            and (entry.other == 0 or rows.has_item(labels, other, entry.other))
        ):
            triggers.has_fired[entry.query], triggers.fired[count] = True, entry.query
            count += 1
    return count
