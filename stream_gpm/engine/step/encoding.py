"""Small messages about edges, as bytes for the compiled step.

entry   kind, number, length, flag   4 bytes each
        first, second                8 bytes each
        text                         `length` bytes

kind                    number   flag             first   second   text
ADD_EDGE, REMOVE_EDGE   tag      ends a message   ts      p        both ends, each before a 0
EDGE_ID                                                            the next edge's id
CELL                    name     the cell's kind  value            a string, before a 0
"""

from math import isfinite, nan
from struct import Struct
from typing import Any

import numpy as np

from stream_gpm.events import AddEdge, Event, RemoveEdge
from stream_gpm.jit import record_type
from stream_gpm.storage.adjacency import ADD_EDGE, REMOVE_EDGE
from stream_gpm.storage.cells import BOOLEAN, FLOAT, INTEGER, STRING
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.properties import MOST_COLUMNS

EDGE_ID, CELL = range(8, 10)
HEAD = record_type(
    kind=np.int32,
    number=np.int32,
    length=np.int32,
    flag=np.int32,
    first=np.int64,
    second=np.float64,
)
MOST_EVENTS = 16  # beyond which a batch is quicker
_with_float, _with_integer = Struct("=4i2d").pack, Struct("=4iqd").pack


def encoded(events: list[Event], graph: Graph) -> bytes | None:
    """None unless all are about edges, and need no name that the graph lacks."""
    data, left = b"", len(events)
    if not 0 < left <= MOST_EVENTS:
        return None
    for event in events:
        if type(event) is AddEdge:
            kind, ts, p, props = (
                ADD_EDGE,
                nan if event.ts is None else event.ts,
                event.p,
                event.props,
            )
        elif type(event) is RemoveEdge:
            kind, ts, p, props = REMOVE_EDGE, nan, 1.0, None
        else:
            return None
        src, dst, name, left = event.src, event.dst, event.type, left - 1
        if name is None:
            tag = 0
        elif not (tag := 2 * graph.types.get(str(name), 0)):
            return None
        if event.id is not None or props:
            if not (graph.has_table and (details := _details(event, props or {}, graph))):
                return None
            data += details
            src, dst = ("", "") if src is None else (src, dst)
        elif src is None or dst is None:
            return None
        text = f"{src}\0{dst}\0".encode()
        data += _with_float(kind, tag, len(text), not left, ts, p) + text
    return data


def _details(event: AddEdge | RemoveEdge, props: dict[str, Any], graph: Graph) -> bytes | None:
    data, names = b"", graph.edge_props.names
    if event.id is not None:
        if type(event) is RemoveEdge and (event.src, event.dst, event.type) != (None, None, None):
            return None
        text = str(event.id).encode()
        data = _with_integer(EDGE_ID, 0, len(text), 0, 0, 0) + text
    for name, value in props.items():
        if not 0 < (number := names.get(name, 0)) <= MOST_COLUMNS:
            return None
        if (kind := type(value)) is float and isfinite(value):
            data += _with_float(CELL, number, 0, FLOAT, value, 0)
        elif kind is bool or (kind is int and -(2**63) <= value < 2**63):
            data += _with_integer(CELL, number, 0, INTEGER if kind is int else BOOLEAN, value, 0)
        elif kind is str:
            text = value.encode() + b"\0"
            data += _with_integer(CELL, number, len(text), STRING, 0, 0) + text
        else:
            return None
    return data
