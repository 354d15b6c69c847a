"""A data folder as one file: a line that names the format, then its entries, then their checksum.

"stream-gpm backup 2\\n"   { key length: 4   value length: 4   key   value }   8 zeros   SHA-256
"""

import hashlib
import os
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from stream_gpm.errors import InputError, ServiceError
from stream_gpm.server.local.data_folder import FORMAT, LOADED, DataFolder
from stream_gpm.server.runtime import rocksdb
from stream_gpm.server.runtime.folder_lock import claimed

_LENGTHS = struct.Struct(">II")
_MARK = re.compile(LOADED.encode() + rb"/[0-9a-f]{64}")


def back_up(folder: Path, path: Path) -> None:
    """Holds every message that was acknowledged before the call, also of a running server."""
    if path.exists():
        raise InputError(f"{path} exists already; choose another name")
    # Listed first, so that the store has all that they stand for.
    marks = [(f"{LOADED}/{mark.name}".encode(), b"") for mark in folder.glob(f"{LOADED}/*")]
    with DataFolder(folder, is_read_only=True) as store, _draft_of(path) as draft:
        checksum = hashlib.sha256()
        with draft.open("wb") as file:
            file.write(b"stream-gpm backup %d\n" % FORMAT)
            for key, value in chain(store.needed_entries(), marks, [(b"", b"")]):
                entry = _LENGTHS.pack(len(key), len(value)) + key + value
                checksum.update(entry)
                file.write(entry)
            file.write(checksum.digest())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


def restore(path: Path, folder: Path) -> None:
    """The folder appears whole or not at all."""
    try:
        if folder.exists() and {entry.name for entry in folder.iterdir()} - {"lost+found"}:
            raise InputError(f"{folder} is not empty; restore into a new folder")
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    # A folder that exists may be a mount point, which cannot be replaced.
    with file, _draft_of(folder, is_inside := folder.exists()) as draft:
        with claimed(draft), DataFolder(draft) as store:
            (draft / LOADED).mkdir()
            for key, value in _entries(file, path):
                if _MARK.fullmatch(key):
                    (draft / key.decode()).touch()
                else:
                    rocksdb.write(store.database, {key: value}, is_durable=False)
            rocksdb.write(store.database, {}, is_durable=True)
        for name in (LOADED, "store", "format") if is_inside else ("",):
            (draft / name).replace(folder / name)


def _entries(file: BinaryIO, path: Path) -> Iterator[tuple[bytes, bytes]]:
    heading = re.fullmatch(rb"stream-gpm backup (\d+)\n", file.readline(40))
    if not heading:
        raise InputError(f"{path} is not a backup of stream-gpm")
    if int(heading[1]) > FORMAT:
        raise InputError(f"{path} is from a newer release; upgrade stream-gpm")
    checksum = hashlib.sha256()
    while len(lengths := file.read(_LENGTHS.size)) == _LENGTHS.size:
        key, value = map(file.read, (min(n, 1 << 27) for n in _LENGTHS.unpack(lengths)))
        checksum.update(lengths + key + value)
        if not key:
            break
        yield key, value
    if file.read(64) != checksum.digest():
        raise InputError(f"{path} is damaged or cut short")


@contextmanager
def _draft_of(path: Path, is_inside: bool = False) -> Iterator[Path]:
    """A temporary name on the same disk."""
    try:
        place = path if is_inside else path.parent
        place.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".stream-gpm-", dir=place) as scratch:
            yield Path(scratch, "draft")
    except OSError as error:
        raise ServiceError(f"cannot write {path}: {error.strerror}") from None
