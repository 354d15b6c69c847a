"""Reads the batches of Parquet and Feather files."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from stream_gpm.errors import InputError
from stream_gpm.io.files.arrow_tables import ROWS, read_batches, text_bytes
from stream_gpm.io.files.layout import File, Reading, where
from stream_gpm.io.files.pieces import Piece
from stream_gpm.io.files.sources import Source

_FRAMES = (0xFD2FB528, 0x184D2204)  # how zstd's and LZ4's begin


def read_columnar(form: str, first: Source, file: File, reading: Reading) -> Iterator[Piece]:
    def later() -> Iterator[Source]:
        for path in file.paths[1:]:
            with Source(path, reading) as source:
                yield source

    batches = (
        (where(source.path), _with_partitions(batch, file.partitions_of(source.path)))
        for source in chain([first], later())
        for batch in _batches(form, source)
    )
    try:
        yield from read_batches(batches, file, reading)
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        name = where(file.folder if file.folder and file.paths[1:] else first.path)
        raise InputError(f"{name}: the {form.title()} data cannot be read: {error}") from None


def _batches(form: str, source: Source) -> Iterator[Any]:
    file, start, expanded = source.plain_file, 0, 0
    data = None if file else pa.py_buffer(b"".join(source.chunks()))
    size = file.stat().st_size if file else source.stored
    with pa.memory_map(str(file)) if file else pa.BufferReader(data) as stream:
        for batch in (_parquet if form == "parquet" else _feather)(stream, source, size):
            expanded += len(batch) + sum(map(text_bytes, batch.columns))
            source.check_expansion(expanded, size)
            yield _with_index(batch, start)
            start += len(batch)
    source.advance(size - source.stored)


def _parquet(stream: Any, source: Source, size: int) -> Iterator[Any]:
    metadata = pyarrow.parquet.read_metadata(stream)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    stated = max(sum(group.total_byte_size for group in groups), metadata.num_rows)
    source.check_expansion(stated, size)
    # As dictionaries, so that a value that is repeated is measured before it is copied.
    paths = [metadata.schema.column(n).path for n in range(metadata.num_columns)]
    parquet = pyarrow.parquet.ParquetFile(stream, read_dictionary=paths)
    for batch in parquet.iter_batches(ROWS):
        yield batch.replace_schema_metadata(parquet.schema_arrow.metadata)


def _feather(stream: Any, source: Source, size: int) -> Iterator[Any]:
    """Arrow tells no size before it decompresses, but one stands before each frame."""
    data = stream.read_buffer()
    words = np.frombuffer(data, np.int64, len(data) // 8)
    sizes = words[:-1][np.isin(words.view(np.uint32)[2::2], _FRAMES)]
    source.check_expansion(int(sizes[(sizes > 0) & (sizes < 1 << 44)].sum()), size)
    reader = pa.ipc.open_file(data)
    for batch in map(reader.get_batch, range(reader.num_record_batches)):
        batch.validate()
        yield from (batch.slice(start, ROWS) for start in range(0, len(batch), ROWS))


def _with_index(batch: Any, start: int) -> Any:
    """pandas stores a named index of evenly spaced numbers as its name, start and step."""
    try:
        index = batch.schema.pandas_metadata["index_columns"][0]
        name, first, step = index["name"] + "", int(index["start"]), int(index["step"])
    except (TypeError, LookupError, ValueError):
        return batch
    return batch.append_column(name, pa.array(first + step * np.arange(start, start + len(batch))))


def _with_partitions(batch: Any, partitions: dict[str, str]) -> Any:
    for name, value in partitions.items():
        if name not in batch.schema.names:
            field = pa.field(name, pa.string(), metadata={"is_untyped": ""})
            batch = batch.append_column(field, pa.repeat(value, len(batch)))
    return batch
