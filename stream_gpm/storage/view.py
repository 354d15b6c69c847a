"""All of a graph that an expression can read, as one tuple for kernels."""

from typing import NamedTuple

from stream_gpm.jit import Array
from stream_gpm.storage.edge_table import EdgeTable
from stream_gpm.storage.ids import IdTexts
from stream_gpm.storage.properties import Columns
from stream_gpm.storage.rows import Rows


class GraphView(NamedTuple):
    edges: Rows
    exists: Array
    table: EdgeTable
    labels: Rows
    ids: IdTexts
    node_props: Columns
    edge_props: Columns
