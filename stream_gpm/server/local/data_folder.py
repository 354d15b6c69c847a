"""A data folder.

    format      "2"
    log-end     how far the log went at least, to notice if RocksDB's own files lose their end
    lock        held by the process that uses the folder
    loaded/     see `seeding`
    history.*   see `runtime.history`
    store/      a RocksDB: `log/<position>` and `log-end`, and `table/<key>` for checkpoints, notes

No user's text is part of a file's name or a key.
"""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Self

from rocksdict import AccessType, DBCompressionType, DBRecoveryMode, Options, Rdict

from stream_gpm.errors import ServiceError, StorageError
from stream_gpm.server.runtime import query_notes, rocksdb
from stream_gpm.server.runtime.checkpoints import Checkpoints
from stream_gpm.server.runtime.chunks import DamageError, digest_of
from stream_gpm.server.runtime.partition import Place

FORMAT = 2
LOADED = "loaded"
PLACE = Place("log", 0, 1)
_MARK = "log-end"
_LOG, _LOG_END, _TABLE = b"log/", b"log-end", b"table/"
_log = logging.getLogger(__name__)


class DataFolder:
    """The log, and the table of its one partition."""

    def __init__(self, folder: Path, is_read_only: bool = False) -> None:
        """A reader may open a folder that is in use, and sees it as it was at that moment."""
        self.folder = folder
        _check_format(folder, may_write=not is_read_only)
        reached = _read_mark(folder)
        try:
            self.database = _open(folder / "store", is_read_only, reached)
            self.end = int(self.database.get(_LOG_END) or 0)  # the next record's position
        except Exception as error:  # rocksdict has no narrower type
            raise ServiceError(f"cannot open {folder}: {error}") from None
        if self.end < reached:
            self.database.close()
            raise ServiceError(
                f"{folder} is damaged: its log had {reached} records and has {self.end}; restore a "
                f"backup or, to go on without the last ones, delete {folder / _MARK}"
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, failure: BaseException | None, __: object) -> None:
        try:
            self.database.close()  # which writes out what is in memory
        except Exception as error:
            if not failure:
                raise StorageError(f"cannot write to the data folder: {error}") from None

    def origin(self) -> int:
        """From the id that RocksDB gives each store that it makes, so a restore changes it."""
        with suppress(OSError):
            return int.from_bytes(digest_of((self.folder / "store/IDENTITY").read_bytes())[:6])
        return 0

    def append(self, records: list[bytes]) -> None:
        """Returns once the records are on disk."""
        end = self.end + len(records)
        entries = dict(zip(map(_log_key, range(self.end, end)), records, strict=True))
        rocksdb.write(self.database, entries | {_LOG_END: b"%d" % end}, is_durable=True)
        self.end = end
        # Neither synced nor needed: a mark that lags only notices less.
        with suppress(OSError):
            mark = os.open(self.folder / _MARK, os.O_WRONLY | os.O_CREAT, 0o666)
            try:
                os.write(mark, b"%020d" % end)
            finally:
                os.close(mark)

    def records(self, start: int) -> Iterator[bytes]:
        for position in range(start, self.end):
            if (record := self._read(_log_key(position))) is None:
                raise ServiceError(
                    f"{self.folder} is damaged: log record {position} is gone, and no whole "
                    "checkpoint holds it; restore a backup"
                )
            yield record

    async def forget(self, start: int, end: int) -> None:
        """Remove the log records from `start` up to `end`."""
        await rocksdb.write_in_slices(
            self.database, dict.fromkeys(map(_log_key, range(start, end)))
        )

    def first_position(self) -> int:
        first = next(iter(self.database.keys(from_key=_LOG)), b"")
        return (
            int(first[len(_LOG) :])
            if isinstance(first, bytes) and first.startswith(_LOG)
            else self.end
        )

    def needed_entries(self) -> Iterator[tuple[bytes, bytes]]:
        """The newest whole checkpoint, the notes and the log after it, as they are stored."""
        checkpoints = Checkpoints(self)
        checkpoints.load(list, is_wanted=lambda _: False)
        start, keys = 0, self.keys(query_notes.PREFIX)
        if latest := checkpoints.latest:
            start = latest.manifest.bookmark.position
            keys += sorted(latest.keys())
        yield from ((_TABLE + key, self.get(key) or b"") for key in keys)
        yield from zip(map(_log_key, count(start)), self.records(start), strict=False)
        yield _LOG_END, b"%d" % self.end

    def keys(self, prefix: bytes = b"") -> list[bytes]:
        try:
            return [key[len(_TABLE) :] for key in rocksdb.keys_of(self.database, _TABLE + prefix)]
        except DamageError as error:  # what is not listed is not used, and the log must do instead
            _log.warning("%s is damaged: %s", self.folder, error)
            return []

    def get(self, key: bytes) -> bytes | None:
        return self._read(_TABLE + key)

    async def write(self, entries: Mapping[bytes, bytes | None]) -> None:
        await rocksdb.write_in_slices(self.database, {_TABLE + k: v for k, v in entries.items()})
        rocksdb.write(self.database, {_LOG_END: b"%d" % self.end}, is_durable=True)

    def _read(self, key: bytes) -> bytes | None:
        try:
            return rocksdb.read(self.database, key)
        except DamageError as error:
            _log.warning("%s is damaged: %s", self.folder, error)
            return None


def _log_key(position: int) -> bytes:
    return _LOG + b"%020d" % position


def _read_mark(folder: Path) -> int:
    try:
        return int((folder / _MARK).read_bytes())
    except (OSError, ValueError):
        return 0


def _check_format(folder: Path, may_write: bool) -> None:
    marker = folder / "format"
    try:
        found = 0 if may_write and not marker.exists() else int(marker.read_text())
        if may_write and found < FORMAT:  # so that an earlier release leaves it alone from now on
            draft = marker.with_suffix(".new")
            with draft.open("w") as file:
                print(FORMAT, file=file, flush=True)
                os.fsync(file.fileno())
            draft.replace(marker)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise ServiceError(f"{folder} is not a data folder of `stream-gpm serve`") from None
    except OSError as error:
        raise ServiceError(f"cannot use {folder}: {error.strerror}") from None
    if found > FORMAT:
        raise ServiceError(
            f"{folder} has format {found}, and this release reads up to {FORMAT}; "
            "upgrade stream-gpm"
        )


def _options(is_torn: bool = False) -> Options:
    options = Options(raw_mode=True)
    options.create_if_missing(True)
    options.set_compression_type(DBCompressionType.lz4())
    # Small, so that what was removed soon leaves memory and disk.
    options.set_write_buffer_size(16 << 20)
    options.set_level_zero_file_num_compaction_trigger(2)
    options.set_max_log_file_size(1 << 20)
    options.set_keep_log_file_num(2)
    # By default RocksDB would silently drop all that follows damage in the middle of its log.
    strict = DBRecoveryMode.tolerate_corrupted_tail_records()
    options.set_wal_recovery_mode(DBRecoveryMode.point_in_time() if is_torn else strict)
    return options


def _open(store: Path, is_read_only: bool, reached: int) -> Rdict:
    def opened(options: Options) -> Rdict:
        return open_to_read(store, options) if is_read_only else Rdict(str(store), options)

    try:
        return opened(_options())
    except Exception as error:
        if not (str(error).startswith("Corruption") and _has_torn_end(store, reached)):
            raise
    _log.warning("%s ends in a write that was cut off; going on without it", store.parent)
    return opened(_options(is_torn=True))


def _has_torn_end(store: Path, reached: int) -> bool:
    """Whether nothing whole follows the damage, and all that was acknowledged precedes it."""
    skipping, ends = _options(), []
    skipping.set_wal_recovery_mode(DBRecoveryMode.skip_any_corrupted_record())
    for options in (_options(is_torn=True), skipping):
        with closing(open_to_read(store, options)) as database:
            ends.append(int(database.get(_LOG_END) or 0))
    return reached <= ends[0] == ends[1]


def open_to_read(store: Path, options: Options | None = None) -> Rdict:
    """A server may replace files while they are being opened, so try until it has not."""
    while True:
        before = _listing(store)
        try:
            database = Rdict(str(store), options or _options(), access_type=AccessType.read_only())
        except Exception:
            if _listing(store) == before:
                raise
            continue
        if before <= _listing(store):
            return database
        database.close()


def _listing(store: Path) -> set[str]:
    return {path.name for path in store.iterdir()}
