"""The checkpoints of one log partition, in one table.

    manifest/<position>/<serial>/<name>   a checksum, the format, a bookmark, the index's chunks
    chunk/<name>/<number>                 a piece of the index, or of a buffer
    <table>/<name>/<number>               a page of a team query's table, which is a whole buffer

A checkpoint is some named *parts*, each a list of buffers; the index lists their chunks. It writes
only the chunks that its predecessor lacks, and that one stays whole until the next but one.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import msgspec

from stream_gpm.engine.snapshots import TABLES, Buffer
from stream_gpm.errors import ServiceError
from stream_gpm.server.runtime.chunks import Chunk, Cutter, DamageError, digest_of, joined, unpacked

FORMAT = 2
_MANIFESTS, _CHUNKS = b"manifest/", b"chunk/"
_Part = TypeVar("_Part")
_Index: TypeAlias = dict[str, list[list[Chunk]]]
_log = logging.getLogger(__name__)


class Table(Protocol):
    def keys(self, prefix: bytes = b"") -> list[bytes]: ...

    def get(self, key: bytes) -> bytes | None: ...

    async def write(self, entries: Mapping[bytes, bytes | None]) -> None:
        """Return once the entries are safe. None removes a key."""


class _Versioned(msgspec.Struct):
    """What the manifests of all formats have in common."""

    format: int


class Bookmark(msgspec.Struct, frozen=True):
    """A point in a log, with enough to tell that log from another."""

    position: int  # of the first record that some part lacks
    last_checksum: int  # of the record before it
    partitions: int  # their number decides where a graph lives


class Manifest(_Versioned):
    bookmark: Bookmark
    time: float
    index: list[Chunk]
    serial: int = 0  # orders the checkpoints of one position


class Checkpoint(NamedTuple):
    key: bytes
    manifest: Manifest
    parts: _Index

    def chunks(self) -> Iterator[Chunk]:
        return chain(self.manifest.index, *chain.from_iterable(self.parts.values()))

    def keys(self) -> set[bytes]:
        return {self.key, *(chunk.key for chunk in self.chunks())}


class Cut(NamedTuple):
    """A part as chunks. It has to be committed before the next cut of that part is made."""

    name: str
    buffers: list[list[Chunk]]
    new: dict[bytes, bytes]


class Draft(NamedTuple):
    checkpoint: Checkpoint
    chunks: dict[bytes, bytes]


class Checkpoints:
    def __init__(self, table: Table) -> None:
        self.latest: Checkpoint | None = None
        self.fallback_position = 0  # no checkpoint in the table needs the log before this
        self._table = table
        prefixes = _CHUNKS, _MANIFESTS, *(f"{name}/".encode() for name in TABLES)
        self._keys = {key for prefix in prefixes for key in table.keys(prefix)}

    def is_stale(self) -> bool:
        """Whether someone else has written a checkpoint since this object was made."""
        return not self._keys.issuperset(self._table.keys(_MANIFESTS))

    def load(
        self, build: Callable[[list[memoryview]], _Part], is_wanted: Callable[[str], bool] = bool
    ) -> dict[str, _Part]:
        """The parts of the newest whole checkpoint, which becomes `latest`; none if none is.

        Each is built before the next is read. Those that are not wanted are only checked.
        """
        get = self._table.get
        for key in sorted((key for key in self._keys if key.startswith(_MANIFESTS)), reverse=True):
            parts = {}
            try:
                manifest = self._manifest(key)
                index = msgspec.msgpack.decode(joined(manifest.index, get), type=_Index)
                for name, buffers in index.items():
                    if is_wanted(name):
                        parts[name] = build([joined(chunks, get) for chunks in buffers])
                        continue
                    for chunk in chain.from_iterable(buffers):
                        unpacked(chunk, get)
            except DamageError as error:
                _log.warning("passing over the checkpoint %s: %s", key.decode(), error)
            else:
                self.latest = Checkpoint(key, manifest, index)
                return parts
        return {}

    def cut(self, name: str, buffers: list[Buffer]) -> Cut:
        """On any thread. The cut does not refer to the buffers."""
        cutter = Cutter(chain(*self.latest.parts.get(name, ())) if self.latest else ())
        return Cut(name, list(map(cutter.cut, buffers)), cutter.new)

    def draft(self, bookmark: Bookmark, cuts: Iterable[Cut]) -> Draft:
        """`latest` with some parts added or replaced."""
        latest = self.latest
        cutter = Cutter(latest.manifest.index if latest else ())
        parts, chunks = dict(latest.parts) if latest else {}, dict[bytes, bytes]()
        for cut in cuts:
            parts[cut.name] = cut.buffers
            chunks |= cut.new
        index = cutter.cut(msgspec.msgpack.encode(parts))
        serial = latest.manifest.serial + 1 if latest else 1
        # The "s" sorts it after a key of format 1, which has its name in that place.
        key = _MANIFESTS + f"{bookmark.position:020}/s{serial:012}/{cutter.name}".encode()
        manifest = Manifest(FORMAT, bookmark, time.time(), index, serial)
        return Draft(Checkpoint(key, manifest, parts), chunks | cutter.new)

    async def commit(self, draft: Draft) -> None:
        """Stopped at any point, this leaves the table with a whole checkpoint if it had one."""
        new, previous = draft.checkpoint, self.latest
        # 1. The chunks, which mean nothing until a manifest names them.
        await self._table.write(draft.chunks)
        # 2. The manifest.
        manifest = msgspec.msgpack.encode(new.manifest)
        await self._table.write({new.key: digest_of(manifest) + manifest})
        # 3. Away with all else but the previous checkpoint, and with what crashes left behind.
        kept = new.keys() | (previous.keys() if previous else set())
        await self._table.write(dict.fromkeys(sorted(self._keys - kept, reverse=True)))
        self.latest, self._keys = new, kept
        self.fallback_position = previous.manifest.bookmark.position if previous else 0

    def _manifest(self, key: bytes) -> Manifest:
        stored = self._table.get(key) or b""
        digest, body = stored[:16], stored[16:]
        if digest_of(body) != digest:
            raise DamageError("it fails its checksum")
        if (found := msgspec.msgpack.decode(body, type=_Versioned).format) > FORMAT:
            raise ServiceError(
                f"a checkpoint has format {found}, and this release reads up to {FORMAT}; "
                "upgrade stream-gpm"
            )
        return msgspec.msgpack.decode(body, type=Manifest)
