"""Makes a batch from columns, without an event object for each node and edge."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import msgspec
import numpy as np

from stream_gpm.errors import MessageError
from stream_gpm.events import Name
from stream_gpm.jit import Array
from stream_gpm.storage.adjacency import ADD_EDGE, ADD_NODE
from stream_gpm.storage.batch import Batch, Details, update_array
from stream_gpm.storage.vocabulary import Vocabulary

Column: TypeAlias = Collection[Any]  # a list, a numpy array, a pandas Series
SEVERAL = (list, tuple, set, frozenset, np.ndarray)  # cells that hold more than one label


class EdgeBlock(NamedTuple):
    """Edges for `Graph.add_in_bulk`."""

    ends: bytes  # source, destination, source and so on, each followed by `ids.SEPARATOR`
    rows: int
    types: Sequence[str]
    codes: Array | None  # of each edge's type: its place in `types`, from 1
    values: Array  # as in a batch
    details: Details | None = None  # with an id for every edge, or for none


class Shelf(Protocol):
    """Where blocks wait, each with the numbers of its ends. A list would do."""

    def append(self, numbered: tuple[Array, EdgeBlock], /) -> None: ...

    def __iter__(self) -> Iterator[tuple[Array, EdgeBlock]]: ...


def from_columns(
    src: Column, dst: Column, types: Column | None, nodes: Column, labels: Column | None
) -> Batch:
    """A batch that adds the nodes, then the edges. Raises `MessageError` on a bad cell."""
    columns = {"src": src, "dst": dst, "types": types, "nodes": nodes, "labels": labels}
    _check_shapes(columns)
    ids: list[str] = []
    node_positions = _positions(nodes, "nodes", ids)
    edges = update_array(ADD_EDGE, _positions(src, "src", ids), _positions(dst, "dst", ids))
    vocabulary = Vocabulary()
    if types is not None:
        edges["tag"] = [
            0 if is_missing(cell) else vocabulary[_name(cell, "types", row)]
            for row, cell in enumerate(_cells(types))
        ]
    cells = [None] * len(nodes) if labels is None else _cells(labels)
    positions = node_positions.tolist()
    last_rows = {ids[position]: row for row, position in enumerate(positions)}.values()
    all_labels = [_labels(cell, row) for row, cell in enumerate(cells)]
    return Batch(
        ids,
        np.concatenate([update_array(ADD_NODE, node_positions, node_positions), edges]),
        vocabulary,
        relabelled=[positions[row] for row in last_rows],
        labels=[all_labels[row] for row in last_rows],
    )


def of_nodes(
    ids: list[str], labels: Sequence[Sequence[str]], props: Sequence[bytes | None]
) -> Batch:
    """A batch that adds distinct nodes, which have been checked."""
    positions = np.arange(len(ids))
    updates = update_array(ADD_NODE, positions, positions)
    decoded = (msgspec.json.decode(own) if own else None for own in props)
    details = details_of(decoded, of_edges=False) if any(props) else None
    return Batch(
        ids, updates, Vocabulary(), relabelled=range(len(ids)), labels=labels, details=details
    )


def details_of(props: Iterable[Mapping[str, Any] | None], of_edges: bool) -> Details:
    """For updates that each have these properties."""
    details, ends = Details(), [0]
    cells = details.edge_cells if of_edges else details.node_cells
    for own in props:
        cells.add(own or {})
        ends.append(len(cells))
    details.spans = np.column_stack([ends[:-1], ends[1:]])
    return details


def is_table(given: object) -> bool:
    """Of pandas, Polars or Arrow."""
    return hasattr(type(given), "columns")


def is_missing(cell: object) -> bool:
    """None, or what pandas leaves in its place."""
    if isinstance(cell, float | np.floating):
        return bool(np.isnan(cell))
    return cell is None or type(cell).__name__ == "NAType"


def _check_shapes(columns: dict[str, Column | None]) -> None:
    lengths = {}
    for field, column in columns.items():
        if column is None and field in ("types", "labels"):
            continue
        if (
            is_table(column)  # which would give its columns' names
            or isinstance(column, str | bytes | set | frozenset | Mapping)
            or not isinstance(column, Collection)
        ):
            cause = f"expected a list or an array, got {type(column).__name__}"
            raise MessageError(cause, field=field)
        lengths[field] = len(column)
    for field, other in (("dst", "src"), ("types", "src"), ("labels", "nodes")):
        if lengths.get(field, lengths[other]) != lengths[other]:
            cause = f"it has {lengths[field]} rows, but {other!r} has {lengths[other]}"
            raise MessageError(cause, field=field)


def _positions(column: Column, field: str, ids: list[str]) -> Array:
    """Append the column's ids to `ids`, and return where each row's id stands."""
    first = len(ids)
    if getattr(getattr(column, "dtype", None), "kind", None) in ("i", "u"):
        array = np.asarray(column)
        if array.ndim == 1 and array.dtype.kind in "iu":
            distinct, positions = np.unique(array, return_inverse=True)
            ids += map(str, distinct.tolist())
            return positions + first
    ids += [_name(cell, field, row) for row, cell in enumerate(_cells(column))]
    return np.arange(first, len(ids))


def _cells(column: Column) -> list[Any]:
    return list(column.tolist() if hasattr(column, "tolist") else column)


def _labels(cell: object, row: int) -> tuple[Name, ...]:
    if is_missing(cell):
        return ()
    if isinstance(cell, SEVERAL):
        return tuple(_name(label, "labels", row) for label in cell)
    return (_name(cell, "labels", row),)


def _name(cell: object, field: str, row: int) -> str:
    if isinstance(cell, str):
        if cell.isascii() or not any("\ud800" <= character <= "\udfff" for character in cell):
            return str.__str__(cell)  # the value, also of an enum
        raise MessageError("the text is not valid Unicode", field=f"{field}[{row}]")
    if isinstance(cell, int | np.integer) and not isinstance(cell, bool):
        return str(int(cell))
    raise MessageError(f"expected str | int, got {type(cell).__name__}", field=f"{field}[{row}]")
