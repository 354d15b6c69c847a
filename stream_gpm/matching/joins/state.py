"""All that the kernels of a join work on."""

from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, record_type
from stream_gpm.matching.bytecode import VALUE, Code
from stream_gpm.matching.joins.key_table import KEY
from stream_gpm.storage.edge_listing import EDGE
from stream_gpm.storage.view import GraphView

DONE, PAUSED, NEEDS_OUTPUT, NEEDS_STORE, NEEDS_CHANGED, NEEDS_FRAMES = range(6)
MOST_MEASURES = 4
EARLIER, LATER, INSIDE = range(limits.ELEMENTS, limits.ELEMENTS + 3)  # subjects, along a trail
# The nodes come first. A link's `types` are places of names; `reads` is as in a journal, and
# of a trail is for the nodes inside it.
ELEMENT = record_type(
    src=np.int32,
    dst=np.int32,
    is_directed=np.int32,
    first_type=np.int32,
    types=np.int32,
    is_demanded=np.int32,
    is_trail=np.int32,
    is_against=np.int32,
    least=np.int64,
    most=np.int64,
    reads=np.int64,
    rivals=np.int64,  # the links that may not have the same edge
)
# One with a `step` (see `path_conditions`) is for the trail that it needs.
TEST = record_type(start=np.int64, stop=np.int64, needs=np.int64, step=np.int64)
COLUMN = record_type(kind=np.int64, element=np.int64, instruction=np.int64)
# Matches that come or go, with the number of their row. See `output`.
ENTRY = record_type(row=np.int32, weight=np.int32, flags=np.int32)
SUM = record_type(
    count=np.int64, integer=np.int64, floats=np.int64, high=np.float64, low=np.float64
)
_FRAME = record_type(
    link=np.int64,
    node=np.int64,  # whose half-edges it goes through
    other=np.int64,  # the element at their other end
    is_forward=np.int64,
    step=np.int64,
    end=np.int64,
    target=np.int64,  # the only node that they may lead to, or 0
    row=np.int64,  # the next of some parallel edges, or 0
    first_row=np.int64,
    bound=np.int64,  # the elements before it
    has_edge=np.int64,
    reached=np.int64,  # by that edge; it and the rest are for `trails`
    stage=np.int64,
    hops=np.int64,  # of the trail before it
    adjacent=np.int64,  # the frame with the edge next to its own, or -1
    is_inside=np.int64,  # whether its node is, if the trail goes on
    is_barring=np.int64,
    is_undecided=np.int64,
    rest=np.int64,  # the node from which the trail is yet to be extended forward, or 0
    owes=np.int64,  # whether it has to be
)
_PROGRESS = record_type(
    is_probing=np.int64,
    is_sifting=np.int64,
    is_searching=np.int64,
    cursor=np.int64,  # in `changed`
    way=np.int64,  # the next in which the change there may be in a match
    depth=np.int64,
    is_pending=np.int64,  # a match is bound, and has yet to be recorded
    changed=np.int64,  # how much of that table is in use
    changed_elements=np.int64,
    unchanged=np.int64,  # the elements that have to be so
    undecided=np.int64,  # those whose tests are
    entries=np.int64,
    written=np.int64,
    new_rows=np.int64,
    astray=np.int64,
    withheld=np.int64,  # the matches of closed groups that a probe has met
    shares=np.int64,  # and those of the new ones
    steps=np.int64,
)
_ENTRIES, _FRAMES = 1 << 16, 128


class Threshold(NamedTuple):
    """See `threshold`."""

    element: int  # -1 if there is none
    measure: int  # -1 for a count
    least: float
    key: int  # the instruction that loads the property which groups go by; -1 for the node itself


class Shape(NamedTuple):
    code: Code
    naming: Array  # the graph's, as of the numbers in the code
    elements: Array
    nodes: int
    tests: Array
    columns: Array
    width: int  # the columns after so many are only for a match with an undecided test
    measures: Array  # the instructions that load them
    threshold: Threshold


class Store(NamedTuple):
    """See `store`."""

    keys: Array
    cells: Array
    rows: Array
    demand: Array  # a table of the nodes that a demanded element may have
    counts: Array
    most_bytes: int  # 0 if no match is kept


class Matches(NamedTuple):
    shape: Shape
    store: Store


class Workspace(NamedTuple):
    """One for all the joins of a graph."""

    progress: Array
    subjects: Array  # by element: the match at hand
    frames: Array
    edges: Array  # by frame
    changed: Array  # a table
    text: Array  # the new rows, in MessagePack
    entries: Array
    spans: Array  # by entry: where its row is in the text
    sums: Array  # [entry, measure]
    astray: Array
    by_hash: Array  # an entry whose row has that hash, perhaps
    values: Array  # by measure, and one for any use


class Join(NamedTuple):
    graph: GraphView
    shape: Shape
    store: Store
    space: Workspace


def empty_workspace() -> Workspace:
    return Workspace(
        np.zeros(1, _PROGRESS),
        np.zeros(INSIDE + 1, EDGE),
        np.zeros(_FRAMES, _FRAME),
        np.zeros(_FRAMES, EDGE),
        np.zeros(1_024, KEY),
        np.zeros(64 * _ENTRIES, np.uint8),
        np.zeros(_ENTRIES, ENTRY),
        np.zeros((_ENTRIES, 2), np.int64),
        np.zeros((_ENTRIES, MOST_MEASURES), SUM),
        np.zeros(_ENTRIES, np.int32),
        np.zeros(4 * _ENTRIES, np.int32),
        np.zeros(MOST_MEASURES + 1, VALUE),
    )
