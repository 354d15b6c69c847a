"""How far a forwarder has come, in a file that is replaced whole."""

import os
from pathlib import Path

import msgspec

from stream_gpm.errors import InputError, StorageError


class _Stored(msgspec.Struct):
    format: int
    source: str
    positions: dict[str, int]


class Positions(dict[str, int]):
    """`source` says what the numbers count in, so that they are never used for another."""

    def __init__(self, path: Path, source: str) -> None:
        self._path, self._source = path, source
        self.is_new = not path.exists()
        if self.is_new:
            return
        try:
            stored = msgspec.json.decode(path.read_bytes(), type=_Stored)
        except (OSError, ValueError) as error:
            raise InputError(f"{path} is not a position file: {error}") from None
        if stored.format != 1:
            raise InputError(f"{path} was written by a later release")
        if stored.source != source:
            raise InputError(f"{path} has the position in {stored.source}, not in {source}")
        self.update(stored.positions)

    def save(self) -> None:
        draft = self._path.with_name(f"{self._path.name}.new")
        try:
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(msgspec.json.encode(_Stored(1, self._source, dict(self))))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            raise StorageError(f"cannot write {self._path}: {error.strerror}") from None
        self.is_new = False
