"""Finds the files to read in a folder, an archive or a workbook, and unpacks them for a while.

A member's path is the container's and its own, such as `data.zip/edges.csv`. On disk it gets a
number for a name, so no archive decides where something is written.
"""

import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Self, TypeAlias

from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.io.files.layout import Allowance, File, Reading, Unpacked, outer_file, where
from stream_gpm.io.files.sources import Source

_Members: TypeAlias = dict[str, Callable[[], Iterable[bytes]]]  # by name
_NOT_DATA = re.compile(
    r"(^|/)([._][^/=]*(/|$)|(readme|licen[cs]e|citing)(\.\w+)?$|source(\.txt|\.md)?$)", re.I
)
_WORDS = {
    content: f"(?<![a-z])({words})(s|list)?(?![a-z])"
    for content, words in [("nodes", "node|vertex|vertices"), ("edges", "edge|link|relationship")]
}
_CHUNK_BYTES = 1024 * 1024
_MOST_LISTED = 8
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, NotImplementedError)


def is_archive(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) or head[257:262] == b"ustar"


def is_container(path: str) -> bool:
    """A folder, or the path of a member. An archive is known only by its start."""
    try:
        return path != "-" and (Path(path).is_dir() or outer_file(path) is not None)
    except OSError:
        return False


class Unpacker:
    """Its temporary files go at the end of a `with`."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._folder: TemporaryDirectory[str] | None = None
        self._count = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._reading.unpacked.clear()
        if self._folder:
            self._folder.cleanup()

    def files_at(self, file: File) -> list[File]:
        """Of a file with some path that `is_container`."""
        if len(file.paths) == 1:
            return self._files_at(file.paths[0], file)
        parts = (
            self._files_at(path, file)[0].paths if is_container(path) else [path]
            for path in file.paths
        )
        return [file._replace(paths=[path for paths in parts for path in paths])]

    def _files_at(self, path: str, file: File) -> list[File]:
        if outer := outer_file(path):
            with Source(outer, self._reading) as source:
                if not is_archive(source.head):
                    raise InputError(f"{path}: {outer} is neither a folder nor an archive")
                return self.files_in(source, file, path[len(outer) + 1 :])
        found = sorted(each for each in Path(path).rglob("*") if each.is_file())
        names = [each.relative_to(path).as_posix() for each in found]
        return _files(path.rstrip("/"), _chosen(path, names, file, "", self._reading), file)

    def files_in(self, source: Source, file: File, asked: str = "") -> list[File]:
        """Of a source that `is_archive`."""
        try:
            whole = source.plain_file or self._saved(source.chunks())
            stored = whole.stat().st_size if source.plain_file else source.stored
            outer = self._reading.unpacked.get(source.path)
            own = Allowance(source.path, stored, self._reading.layout)
            allowance = outer.allowance if outer else own
            if source.head.startswith(b"PK"):
                return self._unzip(whole, source.path, file, asked, allowance)
            with tarfile.open(whole, "r:") as tar:
                members: _Members = {
                    str(PurePosixPath(each.name)): partial(_chunks, partial(tar.extractfile, each))
                    for each in tar
                    if each.isfile()
                }
                return self._unpack(members, source.path, file, asked, allowance)
        except _DAMAGE as error:
            raise InputError(f"{where(source.path)}: the archive is damaged: {error}") from None
        except OSError as error:
            cause = f"cannot unpack it: {error.strerror or error}; see that TMPDIR has room"
            raise InputError(f"{where(source.path)}: {cause}") from None

    def _unzip(
        self, whole: Path, path: str, file: File, asked: str, allowance: Allowance
    ) -> list[File]:
        with zipfile.ZipFile(whole) as archive:
            entries = [each for each in archive.infolist() if not each.is_dir()]
            # zipfile gives no more than is declared, and bounds its memory only for deflate.
            if any(each.flag_bits & 1 or each.compress_type not in (0, 8) for each in entries):
                cause = "it is encrypted, or packed in an unusual way; unpack it"
                raise InputError(f"{where(path)}: {cause}")
            names = archive.namelist()
            if "content.xml" in names or "xl/workbook.bin" in names:
                raise InputError(f"{where(path)}: save this workbook as .xlsx or CSV")
            if "xl/workbook.xml" not in names:
                members: _Members = {
                    each.filename: partial(_chunks, partial(archive.open, each)) for each in entries
                }
                return self._unpack(members, path, file, asked, allowance)
        from stream_gpm.io.files.workbooks import sheets_of

        allowance.spend(sum(each.file_size for each in entries))
        with sheets_of(whole, path, allowance, self._reading.layout.decimal or ".") as sheets:
            return self._unpack(sheets, path, file, asked, allowance, are_sheets=True)

    def _unpack(
        self,
        members: _Members,
        path: str,
        file: File,
        asked: str,
        allowance: Allowance,
        are_sheets: bool = False,
    ) -> list[File]:
        groups = _chosen(path, list(members), file, asked, self._reading)
        for name in (name for group in groups for name in group):
            saved = self._saved(members[name](), allowance)
            self._reading.unpacked[f"{where(path)}/{name}"] = Unpacked(saved, allowance, are_sheets)
        return _files(where(path), groups, file)

    def _saved(self, chunks: Iterable[bytes], allowance: Allowance | None = None) -> Path:
        self._folder = self._folder or TemporaryDirectory(prefix="stream-gpm-")
        self._count += 1
        with (path := Path(self._folder.name, str(self._count))).open("wb") as file:
            for chunk in chunks:
                if allowance:
                    allowance.spend(len(chunk))
                file.write(chunk)
        return path


def _chunks(opening: Callable[[], IO[bytes] | None]) -> Iterator[bytes]:
    stream = opening()
    assert stream
    with stream:
        yield from iter(partial(stream.read, _CHUNK_BYTES), b"")


def _files(path: str, groups: list[list[str]], file: File) -> list[File]:
    return [
        file._replace(paths=[f"{path}/{name}" for name in group], folder=path) for group in groups
    ]


def _chosen(
    path: str, names: list[str], file: File, asked: str, reading: Reading
) -> list[list[str]]:
    """The members to read, as the parts of one table or of two."""
    if asked in names:
        return [[asked]]
    inside = [name for name in names if not asked or name.startswith(asked.rstrip("/") + "/")]
    if asked and not inside:
        raise InputError(f"{where(path)}: {unknown('member', asked, names)}")
    if any(re.search(r"(^|/)(_delta_log|\.hoodie)/|\.metadata\.json$", name) for name in inside):
        cause = "this Delta, Iceberg or Hudi table keeps old rows too; export it as Parquet"
        raise InputError(f"{where(path)}: {cause}")
    tables: dict[str, list[str]] = {}
    for name in sorted((name for name in inside if not _NOT_DATA.search(name)), key=_in_order):
        tables.setdefault(_stem(name), []).append(name)
    if len(tables) == 1:
        return list(tables.values())
    named = {
        content: [own for stem, own in tables.items() if re.search(word, stem.rpartition("/")[2])]
        for content, word in _WORDS.items()
    }
    if len(found := named.get(file.content or "", [])) == 1:
        if len(tables) > sum(map(len, named.values())):
            reading.warn(f"{where(path)}: reading {quoted(found[0][0])}; a path can name another")
        return found
    if not file.content and len(tables) == 2 and all(len(own) == 1 for own in named.values()):
        return [*named["nodes"], *named["edges"]]
    if not (firsts := [own[0] for own in tables.values()]):
        raise InputError(f"{where(path)}: it holds no data")
    listed = ", ".join(map(quoted, firsts[:_MOST_LISTED])) + ", …" * (len(firsts) > _MOST_LISTED)
    example = quoted(f"{path.rstrip('/')}/{firsts[0]}")
    raise InputError(f"{where(path)}: it holds {listed}; name the one to read, such as {example}")


def _stem(name: str) -> str:
    """What the parts of one table have in common, as Spark, Arrow and DuckDB name them."""
    if not re.search(r"=|(^|/)(part|data)?[-_.]?\d|(^|/)[0-9a-f]{32}|\d-of-\d", name):
        return name.lower()
    return re.sub(r"=[^/]*|[0-9a-f-]{32,}|\d+", "", name).lower()


def _in_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
