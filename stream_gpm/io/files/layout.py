"""Which files to read, and what the user has said about them."""

import codecs
import os
import re
from ast import literal_eval
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias
from urllib.parse import unquote

from stream_gpm import limits
from stream_gpm.errors import InputError, quoted, unknown

FORMATS = (
    *("table", "parquet", "feather", "adjlist", "graphml", "gml", "gexf", "pajek"),
    *("tve", "collection", "json", "events"),
)
Content: TypeAlias = Literal["nodes", "edges", "events", "taxonomy"] | None  # None: it has to tell
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What is None is told from the file. The manual describes each field."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    decimal: str | None = None
    node_columns: str | Sequence[str] = ()
    edge_columns: str | Sequence[str] = ()
    id_column: str | int | None = None
    label_column: str | int | None = None
    label_separator: str = ";|"
    source_column: str | int | None = None
    target_column: str | int | None = None
    type_column: str | int | None = None
    time_column: str | int | None = None
    time_format: str | None = None
    p_column: str | int | None = None
    edge_id_column: str | int | None = None
    id_space: str | Sequence[str] = ()
    parallel: bool = False
    sort_by_time: bool = False
    edge_properties: bool = True
    both_ways: bool = False
    taxonomy: str | os.PathLike[str] | None = None
    snake_case: bool = False
    max_expansion: float = limits.EXPANSION

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise InputError(unknown("format", str(self.format), FORMATS))
        if self.decimal not in (None, ".", ","):
            raise InputError("the decimal mark is '.' or ','")
        if (mark := self.stated_delimiter) and (len(mark.encode()) > 1 or mark in '"\r\n\0'):
            raise InputError("a delimiter is one ASCII character, 'tab' or 'space'")
        if (
            self.time_format not in (None, "s", "ms", "us", "ns", "excel")
            and "%" not in self.time_format
        ):
            raise InputError(
                "a time format is s, ms, us, ns, excel, or a pattern such as '%d/%m/%Y'"
            )
        try:
            b"\n\n\n\n".decode(self.encoding or "ascii", "replace")
            codecs.getincrementaldecoder(self.encoding or "ascii")
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {quoted(str(self.encoding))}; try cp1252") from None
        if self.id_space not in ("none", ["none"]) and not all(map(all, self.spaces)):
            raise InputError("an id space is SPACE=COLUMN, such as User=user_id, or none")

    @property
    def spaces(self) -> list[tuple[str, str]]:
        """Each id space with a column whose ids are in it."""
        stated = [self.id_space] if isinstance(self.id_space, str) else self.id_space
        return [text.partition("=")[::2] for text in stated]

    @property
    def stated_delimiter(self) -> str | None:
        return _DELIMITER_NAMES.get(self.delimiter or "", self.delimiter) or None

    def split_labels(self, cell: str) -> tuple[str, ...]:
        if cell[:2] in ("['", '["', "[]"):  # as pandas writes a list
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                return tuple(filter(None, map(str, literal_eval(cell))))
        for separator in self.label_separator + ":" * cell.startswith(":"):  # as Neo4j has them
            cell = cell.replace(separator, "\0")
        return tuple(filter(None, map(str.strip, cell.split("\0"))))


class File(NamedTuple):
    paths: list[str]  # several if a table comes in parts
    content: Content
    name: str | None = None  # a label for all its nodes, or a type for its edges that have none
    columns: Sequence[str] = ()
    folder: str = ""  # or the archive, that its parts were found in

    def space_in(self, layout: Layout) -> str | None:
        """A file of nodes that is named after an id space has its nodes in it."""
        return self.name if self.content == "nodes" and self.name in dict(layout.spaces) else None

    def partitions_of(self, path: str) -> dict[str, str]:
        """The columns that folders with names such as `year=2024` give to a part."""
        found = re.findall(r"([^/=]+)=([^/]*)/", path[len(self.folder) :]) if self.folder else []
        return {unquote(name): unquote(text).replace(_NO_PARTITION, "") for name, text in found}


class Allowance:
    """How far the members of one archive may still expand, in all."""

    def __init__(self, path: str, stored: int, layout: Layout) -> None:
        self._path, self._stored, self._layout, self._expanded = path, stored, layout, 0

    def spend(self, size: int) -> None:
        self._expanded += size
        check_expansion(self._path, self._expanded, self._stored, self._layout)


def check_expansion(path: str, expanded: int, stored: int, layout: Layout) -> None:
    if expanded > max(limits.EXPANSION_FLOOR, layout.max_expansion * stored):
        raise InputError(
            f"{where(path)}: it expands to more than {layout.max_expansion:g} times its size; "
            "if that is right, raise --max-expansion"
        )


def where(path: str, line: int | None = None) -> str:
    """How errors name a file, and a line in it."""
    name = "<stdin>" if path == "-" else path
    return name if line is None else f"{name}:{line}"


class Unpacked(NamedTuple):
    """A member of an archive, or a sheet of a workbook, in a temporary file."""

    path: Path
    allowance: Allowance
    is_sheet: bool = False


@dataclass
class ColumnUse:
    """How a column is read, for a preview. Its `job` is such as `id`, `source` or `property`."""

    name: str
    samples: list[str]
    job: str | None = None


@dataclass
class Reading:
    """One pass over some files."""

    layout: Layout
    warn: Callable[[str], None]
    advance: Callable[[int], None] = lambda _: None  # is told of the bytes read
    undirected: list[str] = field(default_factory=list)  # the files that call their edges so
    unpacked: dict[str, Unpacked] = field(default_factory=dict)  # by the path that users know
    objects: dict[str, Any] = field(default_factory=dict)  # tables and graphs in memory, likewise
    uses: list[ColumnUse] = field(default_factory=list)  # of the last table's columns
    folder: str = ""  # a temporary one, which is no part of a file's identity
    listed: Container[str] = ()  # the ids that files of nodes have given so far
    is_in_graph: Callable[[str], bool] = lambda _: False  # an id, from before this reading
    spaces: dict[str, str | None] = field(default_factory=dict)  # guessed, by the column's name
    spaced: set[str] = field(default_factory=set)  # the columns of stated id spaces, once met

    def note_jobs(self, jobs: Mapping[str, Iterable[int]]) -> None:
        """The columns that have each; an earlier job counts."""
        for job, indexes in jobs.items() if self.uses else ():
            for index in indexes:
                self.uses[index].job = self.uses[index].job or job


def files_of(
    layout: Layout,
    nodes: Sequence[str],
    edges: Sequence[str],
    others: Sequence[str],
    events: Sequence[str] = (),
) -> list[File]:
    """In the order in which they are read."""
    files = [
        *([File([os.fspath(layout.taxonomy)], "taxonomy")] if layout.taxonomy else []),
        *_files(nodes, "nodes", layout.node_columns),
        *_files(edges, "edges", layout.edge_columns),
        *_files(others, None, ()),
        *(File([path], "events") for path in events),
    ]
    if sum(file.paths.count("-") for file in files) > 1:
        raise InputError("only one file can be standard input")
    return files


def column_lists(stated: str | Sequence[str]) -> list[list[str]]:
    """One list of names, or one for each file."""
    texts = [stated] if isinstance(stated, str) else list(stated)
    lists = [[name.strip() for name in re.split("[,|]", text)] for text in texts]
    return [texts] if len(texts) > 1 and all(len(names) == 1 for names in lists) else lists


def _files(texts: Sequence[str], content: Content, columns: str | Sequence[str]) -> list[File]:
    lists = column_lists(columns) or [[]]
    if len(lists) not in (1, len(texts)):
        cause = f"columns are named {len(lists)} times for {len(texts)} files of {content}"
        raise InputError(f"{cause}; name them once, or once for each")
    return [_file(text, content, lists[index % len(lists)]) for index, text in enumerate(texts)]


def _file(text: str, content: Content, columns: list[str]) -> File:
    """As neo4j-admin has it: `Person=header.csv,part-1.csv,part-2.csv`."""
    name, exists = None, _exists
    if "=" in text and not exists(text) and "/" not in text.partition("=")[0]:
        name, _, text = text.partition("=")
    return File([text] if exists(text) else text.split(","), content, name or None, columns)


def _exists(text: str) -> bool:
    """As one file, or as one member of an archive."""
    outer = outer_file(text)
    is_member = outer is not None and f",{outer}/" not in text
    return is_member or os.path.exists(text)  # noqa: PTH110  # unlike pathlib's, for any text


def outer_file(path: str) -> str | None:
    """The archive of a path such as `data.zip/edges.csv`."""
    stems = (path[: slash.start()] for slash in re.finditer("/", path))
    return next(filter(os.path.isfile, stems), None)


def stored_files(path: str) -> list[Path]:
    """Those on disk that a path is read from; none for a pipe, which cannot be read twice."""
    if path != "-" and os.path.isdir(path):  # noqa: PTH112
        return sorted(each for each in Path(path).rglob("*") if each.is_file())
    file = outer_file(path) or path
    return [Path(file)] if path != "-" and os.path.isfile(file) else []  # noqa: PTH113
