"""The files of the subgraph matching literature: `v id label`, `e src dst` and `-e src dst`."""

import gzip
from pathlib import Path

from stream_gpm.events import AddEdge, AddNode, Event, RemoveEdge


def events(path: Path) -> list[Event]:
    data = path.read_bytes()
    lines = (gzip.decompress(data) if path.suffix == ".gz" else data).decode().splitlines()
    kinds = {"v": lambda node, label: AddNode(node, [label]), "e": AddEdge, "-e": RemoveEdge}
    return [kinds[row[0]](*row[1:3]) for row in map(str.split, lines) if row and row[0] in kinds]


def pattern(path: Path) -> str:
    return ", ".join(
        f"(r{e.id}:{e.labels[0]})" if isinstance(e, AddNode) else f"(r{e.src})--(r{e.dst})"
        for e in events(path)
    )
