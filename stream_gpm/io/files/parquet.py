"""Reads a Parquet file as a table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from stream_gpm.errors import InputError
from stream_gpm.io.files.layout import File, Reading
from stream_gpm.io.files.numbers import Numerals
from stream_gpm.io.files.pieces import Cells, Piece, Strings
from stream_gpm.io.files.sources import Source, where
from stream_gpm.io.files.tables import pieces_of

_ROWS = 65_536


def read_parquet(source: Source, file: File, reading: Reading) -> Iterator[Piece]:
    name = where(source.path)
    data = None if source.is_plain_file else b"".join(source.chunks())
    size = Path(source.path).stat().st_size if data is None else len(data)
    try:
        with pa.OSFile(source.path) if data is None else pa.BufferReader(data) as stream:
            metadata = pyarrow.parquet.read_metadata(stream)
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            stated = max(sum(group.total_byte_size for group in groups), metadata.num_rows)
            source.check_expansion(stated, size)
            # As dictionaries, so that a value that is repeated is measured before it is copied.
            paths = [metadata.schema.column(n).path for n in range(metadata.num_columns)]
            parquet = pyarrow.parquet.ParquetFile(stream, read_dictionary=paths)
            # Its text is text, whatever it looks like.
            header = [
                f"{field.name}:string"
                if _is_text(field.type) and ":" not in field.name
                else field.name
                for field in parquet.schema_arrow
            ]
            index = _counted_index(parquet)
            header += [index[0]] if index else []
            blocks = _blocks(parquet, source, size, reading if data is None else None)
            yield from pieces_of(blocks, header, file, reading, Numerals("."), name)
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise InputError(f"{name}: the Parquet data cannot be read: {error}") from None


def _blocks(parquet: Any, source: Source, size: int, reading: Reading | None) -> Iterator[Cells]:
    start, expanded, index = 0, 0, _counted_index(parquet)
    for batch in parquet.iter_batches(_ROWS):
        expanded += sum(map(_text_bytes, batch.columns))
        source.check_expansion(expanded, size)
        if len(batch):
            columns = list(map(_plain, batch.columns))
            if index:
                columns.append(pa.array(index[1] + index[2] * np.arange(start, start + len(batch))))
            yield Cells(
                columns,
                lambda row, start=start: f"{where(source.path)}: row {start + row + 1}",  # type: ignore[misc]
            )
        start += len(batch)
        if reading:
            reading.advance(size * len(batch) // max(parquet.metadata.num_rows, 1))


def _counted_index(parquet: Any) -> tuple[str, int, int] | None:
    """pandas stores a named index of evenly spaced numbers as its name, start and step."""
    try:
        index = parquet.schema_arrow.pandas_metadata["index_columns"][0]
        return (index["name"] + "", int(index["start"]), int(index["step"]))
    except (TypeError, LookupError, ValueError):
        return None


def _is_text(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _text_bytes(column: Strings) -> int:
    if pa.types.is_struct(column.type):
        return sum(map(_text_bytes, column.flatten()))
    if pa.types.is_map(column.type):
        return _text_bytes(column.keys) + _text_bytes(column.items)
    if pa.types.is_nested(column.type):
        return len(items := column.flatten()) + _text_bytes(items)
    if pa.types.is_dictionary(column.type):
        return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
    return 0


def _plain(column: Strings) -> Strings:
    kind = column.type
    column.validate(full=True)
    if isinstance(kind, pa.BaseExtensionType):  # such as a UUID
        return pa.array(
            ["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string()
        )
    if pa.types.is_dictionary(kind) and not _is_text(kind):
        return _in_hex(column)
    if pa.types.is_dictionary(kind):
        return column.dictionary_decode().cast(pa.string()).fill_null("")
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64() if kind.scale else pa.int64())
    if pa.types.is_timestamp(kind):
        return column.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False)
    if pa.types.is_fixed_size_binary(kind):
        return _in_hex(column)
    return column


def _in_hex(column: Strings) -> Strings:
    return pa.array([cell.hex() if cell else "" for cell in column.to_pylist()], pa.string())
