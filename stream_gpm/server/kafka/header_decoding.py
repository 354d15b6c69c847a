"""Lets aiokafka read a record whose header has a name that is not UTF-8.

Brokers accept one. aiokafka then fails on its whole batch, which would stop the service for good.
"""

from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy


def read_leniently() -> bool:
    """From now on, in this process, with a slower parser. False if that was so already."""
    was_strict = fetcher.MemoryRecords is not _Records
    fetcher.MemoryRecords = _Records
    return was_strict


class _Records(_MemoryRecordsPy):  # type: ignore[misc]
    def next_batch(self) -> Any:
        data = self._next_slice
        return super().next_batch() and _Batch(data)


class _Batch(_DefaultRecordBatchPy):  # type: ignore[misc]
    def __iter__(self) -> Any:
        super().__iter__()
        self._buffer: bytearray = _Buffer(self._buffer)
        return self


class _Buffer(bytearray):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _Buffer(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
