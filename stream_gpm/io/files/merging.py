"""A node may have several rows, in several files. Labels add up, and a later property wins."""

from typing import TypeAlias

import msgspec

from stream_gpm.errors import quoted
from stream_gpm.io.files.layout import Reading
from stream_gpm.io.files.pieces import Nodes

_Row: TypeAlias = tuple[tuple[str, ...], bytes | None, str]  # labels, properties and the file


class Merger:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._known: dict[str, _Row] = {}
        reading.listed = self._known
        self.start("")

    def start(self, path: str) -> None:
        self._path, self._has_warned = path, False

    def forget(self) -> None:
        """After an event, which may have changed any node."""
        self._known.clear()

    def merged(self, nodes: Nodes) -> Nodes:
        """Each node once, with all that has been read of it."""
        known, paths = self._known, [self._path] * len(nodes.ids)
        rows = list(zip(nodes.labels, nodes.props, paths, strict=True))
        fresh = dict(zip(nodes.ids, rows, strict=True))
        if len(fresh) == len(rows) and known.keys().isdisjoint(fresh):
            known |= fresh
            return nodes
        by_node = {node: [known[node]] if node in known else [] for node in fresh}
        for node, row in zip(nodes.ids, rows, strict=True):
            by_node[node].append(row)
        known |= {node: self._united(node, of_node) for node, of_node in by_node.items()}
        labels, props, _ = zip(*map(known.__getitem__, by_node), strict=True)
        return Nodes(list(by_node), labels, props)

    def _united(self, node: str, rows: list[_Row]) -> _Row:
        if len(rows) == 1:
            return rows[0]
        if rows[0][2] != self._path and not self._has_warned:
            self._has_warned = True
            self._reading.warn(
                f"{self._path}: {quoted(node)} is a node of {rows[0][2]} too, so their rows are "
                "joined; to keep them apart, give each an --id-space"
            )
        labels = dict.fromkeys(label for labels, _, _ in rows for label in labels)
        props = {n: v for _, text, _ in rows if text for n, v in msgspec.json.decode(text).items()}
        return tuple(labels), msgspec.json.encode(props) if props else None, self._path
