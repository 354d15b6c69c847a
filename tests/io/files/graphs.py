"""An engine's graph as plain values."""

from typing import NamedTuple

from stream_gpm.engine.facade import core_of
from stream_gpm.events import AddNode
from stream_gpm.io.files.export import graph_events


class Contents(NamedTuple):
    nodes: dict  # labels and properties, by id
    edges: dict  # p and ts, by source, destination and type


def contents(engine):
    found = Contents({}, {})
    for event in graph_events(core_of(engine).graph):
        if isinstance(event, AddNode):
            found.nodes[event.id] = set(event.labels), event.props or {}
        else:
            found.edges[event.src, event.dst, event.type] = event.p, event.ts
    return found
