"""An engine's graph as plain values."""

from typing import NamedTuple

from stream_gpm.engine.facade import core_of
from stream_gpm.events import AddNode
from stream_gpm.io.files.export import graph_events


class _Compared(NamedTuple):
    nodes: dict  # labels and properties, by id
    edges: dict  # p and ts, by source, destination and type


class Contents(_Compared):
    details: dict  # the properties of edges that have any or an id, by ends, type and id


def contents(engine):
    found = Contents({}, {})
    found.details = {}
    for event in graph_events(core_of(engine).graph):
        if isinstance(event, AddNode):
            found.nodes[event.id] = set(event.labels), event.props or {}
        else:
            found.edges[event.src, event.dst, event.type] = event.p, event.ts
            if event.id is not None or event.props:
                found.details[event.src, event.dst, event.type, event.id] = event.props
    return found
