"""Reads batches of Arrow's typed columns as a table."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.headers import Column
from stream_gpm.io.files.layout import File, Reading
from stream_gpm.io.files.numbers import Numerals
from stream_gpm.io.files.pieces import Cells, Piece, Strings
from stream_gpm.io.files.tables import pieces_of

ROWS = 65_536
_BINARY = (pa.binary(), pa.large_binary(), pa.binary_view())


def read_batches(
    batches: Iterable[tuple[str, Any]], file: File, reading: Reading
) -> Iterator[Piece]:
    """Each batch comes with the name of its part."""
    rest = iter(batches)
    if not (first := next(rest, None)):
        return
    header = list(map(_heading, first[1].schema))
    blocks = _blocks(chain([first], rest), first[0], first[1].schema)
    yield from pieces_of(blocks, header, file, reading, Numerals("."), first[0])


def _heading(field: Any) -> str:
    """Its text is text, whatever it looks like."""
    is_typed = ":" in field.name or b"is_untyped" in (field.metadata or ())
    is_unnamed = Column.of(field.name).type == "ignore"
    return field.name + ":string" * (_is_text(field.type) and not (is_typed or is_unnamed))  # type: ignore[no-any-return]


def _blocks(batches: Iterable[tuple[str, Any]], first: str, schema: Any) -> Iterator[Cells]:
    starts: dict[str, int] = {}
    for name, batch in batches:
        if batch.schema.names != schema.names:
            raise InputError(f"{name}: its columns are not those of {first}")
        for own, field in zip(batch.schema, schema, strict=True):
            if not _fits(own.type, field.type):
                kind = "text" if _is_text(own.type) else own.type
                cause = f"{quoted(own.name)} is {kind} here, and {field.type} in {first}"
                raise InputError(f"{name}: {cause}")
        start = starts.get(name, 0)
        starts[name] = start + len(batch)
        if len(batch):
            columns = [
                _plain(own.cast(field.type)) for own, field in zip(batch, schema, strict=True)
            ]
            yield Cells(columns, lambda row, n=name, s=start: f"{n}: row {s + row + 1}")  # type: ignore[misc]


def _fits(kind: Any, first: Any) -> bool:
    """Whether a later part's values stay what they are. Arrow would make 7 of the text `007`."""
    families = (_is_text, pa.types.is_boolean, pa.types.is_temporal)
    is_alike = all(is_in(kind) == is_in(first) for is_in in families)
    return is_alike or _is_text(first) or kind == pa.null()


def _is_text(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def text_bytes(column: Strings) -> int:
    """How large its repeated values are once each is copied."""
    if pa.types.is_struct(column.type):
        return sum(map(text_bytes, column.flatten()))
    if pa.types.is_map(column.type):
        return text_bytes(column.keys) + text_bytes(column.items)
    if pa.types.is_nested(column.type):
        return len(items := column.flatten()) + text_bytes(items)
    if pa.types.is_dictionary(column.type):
        values = column.dictionary
        if _is_text(values.type) or values.type in _BINARY:
            lengths = pc.binary_length(values.cast(pa.large_binary()))
            return int(pc.sum(lengths.take(column.indices)).as_py() or 0)
    if column.type in (pa.string_view(), pa.binary_view()):  # each view starts with its length
        views = np.frombuffer(column.buffers()[1] or b"", np.uint32)[::4]
        return int(views[column.offset : column.offset + len(column)].sum(dtype=np.int64))
    return 0


def _plain(column: Strings) -> Strings:
    kind = column.type
    column.validate(full=True)
    if isinstance(kind, pa.BaseExtensionType):  # such as a UUID
        return pa.array(
            ["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string()
        )
    if pa.types.is_dictionary(kind):
        values = _plain(column.dictionary).take(column.indices)
        return values.fill_null("") if pa.types.is_string(values.type) else values
    if _is_text(kind):
        return column.cast(pa.string()).fill_null("")
    if pa.types.is_float32(kind):  # whose 0.1 is to be that of a condition
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64() if kind.scale else pa.int64())
    if pa.types.is_timestamp(kind):
        return column.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False)
    if pa.types.is_fixed_size_binary(kind) or kind in _BINARY:
        return _in_hex(column)
    return column


def _in_hex(column: Strings) -> Strings:
    return pa.array([cell.hex() if cell else "" for cell in column.to_pylist()], pa.string())
