"""A query as it is stored: its definition, its last result, and its incremental structures.

The first two have a fixed format, and so have a team query's structures, which are named tables.

A query with a budget of steps has to take the same steps when a log is replayed after a restart.
So it is also written as it is in memory. Only the code that wrote that image loads it; another
release builds the structures from the tables, or anew. A statement needs none, since its steps
depend only on the graph and the message.
"""

import hashlib
import io
import pickle
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, cast

import msgspec
import numpy as np

from stream_gpm import limits
from stream_gpm.engine.core import Core
from stream_gpm.engine.snapshots import Buffer, TablePage
from stream_gpm.engine.snapshots.arrays import ArrayPacker, StoredArray, unpack
from stream_gpm.jit import Array
from stream_gpm.language.conditions import parse_condition
from stream_gpm.language.pattern import LabelSimilarity, Link, Pattern, Role, types_of
from stream_gpm.language.pattern_binder import parse
from stream_gpm.queries.definitions import statement_definition
from stream_gpm.queries.protocol import Definition, StandingQuery
from stream_gpm.queries.team.tables import LAYOUT
from stream_gpm.results import Result, Suspended, decoded

_LOADABLE = tuple(
    f"stream_gpm.{module}"
    for module in (
        "storage.ids",
        "storage.journal",
        "storage.rows",
        "matching.",
        "language.",
        "queries.",
        "results",
    )
)
_NO_RESULT = msgspec.msgpack.encode(None)


class StoredDefinition(msgspec.Struct):
    semantics: str
    roles: dict[str, tuple[list[str], int, int | None]]  # labels, min, max
    links: list[tuple[str, str, bool, str | None]]  # src, dst, directed, type
    k: int
    radius: int
    conditions: dict[str, str] = {}  # by role, in format 1
    options: dict[str, Any] = {}  # the rest of `Definition`
    likeness: tuple[float, dict[str, float], float] | None = None  # threshold, weights, default
    text: str | None = (
        None  # of a statement or a pattern with conditions, in place of its roles and links
    )


class StoredStructures(msgspec.Struct):
    written_by: str
    objects: bytes
    arrays: list[StoredArray]


class StoredQuery(msgspec.Struct):
    """Without result or structures if another shard answers it."""

    definition: StoredDefinition
    result: msgspec.Raw  # which can be large, and is decoded only if the query is to be answered
    structures: StoredStructures | None
    suspension: str | None = None  # why it waits to be put or edited
    notice_from: int | None = None  # see `server.runtime.query_notes.Stop`, while that is to come
    tables: dict[str, list[int]] = {}  # the buffers that are the pages of each


def store_query(core: Core, name: str, packer: ArrayPacker, notice_from: int | None) -> StoredQuery:
    query, latest = core.queries[name], core.results.get(name)
    result = msgspec.Raw(msgspec.msgpack.encode(latest))
    stored = StoredQuery(store_definition(query.definition), result, None)
    if not query.suspension:
        heading = {"layout": LAYOUT, "graph": core.name, "query": name}
        for table, page in query.pages():
            stored.tables.setdefault(table, []).append(len(packer.buffers))
            packer.buffers.append(encoded := TablePage(msgspec.msgpack.encode(heading | page)))
            encoded.table = table
        if query.has_image and not query.definition.may_skip:
            stored.structures = store_structures(query, latest, core.shared(), packer)
    elif core.owns(name):
        stored.suspension, stored.notice_from = query.suspension, notice_from
    return stored


def load_query(
    core: Core, name: str, stored: StoredQuery, buffers: Sequence[Buffer], format: int
) -> Literal["image", "tables"] | None:
    """For a query that the core has started. Unless it had an image, it has to be resumed."""
    both = stored.structures and load_structures(stored.structures, core.shared(), buffers)
    query, result = both or (None, _decode_result(stored.result))
    if result:
        core.results[name] = result
    reason = result.reason if format == 1 and isinstance(result, Suspended) else stored.suspension
    if reason:
        core.suspend(name, core.queries[name].definition, reason, is_due=False)
    elif query:
        core.install(name, query)
    elif (tables := tables_in(stored, buffers)) and tables["up"][0]["layout"] == LAYOUT:
        core.queries[name].take_tables(tables)
        return "tables"
    return "image" if reason or query else None


def _decode_result(raw: msgspec.Raw) -> Result | None:
    data = bytes(raw)
    return None if data == _NO_RESULT else cast(Result, decoded(data, msgspec.msgpack))


def tables_in(stored: StoredQuery, buffers: Sequence[Buffer]) -> dict[str, list[dict[str, Any]]]:
    return {
        table: [msgspec.msgpack.decode(buffers[number]) for number in numbers]
        for table, numbers in stored.tables.items()
    }


def store_definition(definition: Definition) -> StoredDefinition:
    pattern, options = definition.pattern, definition.options()
    is_plain = not definition.statement and not (
        pattern.edge_conditions() or any(role.where for role in pattern.roles.values())
    )
    roles, links = (pattern.roles, pattern.links) if is_plain else ({}, ())
    return StoredDefinition(
        options.pop("semantics"),
        {name: (sorted(role.labels), role.min, role.max) for name, role in roles.items()},
        [(*link[:3], min(types_of(link.filter), default=None)) for link in links],
        options.pop("k"),
        options.pop("radius"),
        {},
        options,
        astuple(pattern.similarity)[:3] if pattern.similarity else None,
        None if is_plain else definition.text,
    )


def load_definition(stored: StoredDefinition, format: int) -> Definition:
    if stored.semantics == "statement":
        return statement_definition(stored.text or "", **_as_options(stored))
    if format == 1 and stored.options.get("max_steps") == limits.DEFAULT_STEPS:
        del stored.options["max_steps"]  # every query had it, and it did not bind teams
    where = {name: parse_condition(text, name) for name, text in stored.conditions.items()}
    roles = {
        name: Role(frozenset(labels), least, most, where.get(name))
        for name, (labels, least, most) in stored.roles.items()
    }
    indexes = tuple(stored.options.get("indexes", ()))
    links = tuple(Link(*link) for link in stored.links)
    pattern = replace(
        parse(stored.text) if stored.text else Pattern(roles, links),
        similarity=stored.likeness and LabelSimilarity(*stored.likeness, "signatures" in indexes),
    )
    return Definition(stored.semantics, pattern, stored.k, stored.radius, **_as_options(stored))


def _as_options(stored: StoredDefinition) -> dict[str, Any]:
    return {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in stored.options.items()
    }


def store_structures(
    query: StandingQuery, latest: Result | None, shared: Mapping[str, object], packer: ArrayPacker
) -> StoredStructures:
    """`shared` names the objects that the query refers to and does not own.

    The latest result goes with the query, so that they share their matches again when loaded.
    """
    objects = io.BytesIO()
    writer = _Writer(objects, shared, packer)
    writer.dump((query, latest))
    return StoredStructures(source_stamp(), objects.getvalue(), writer.arrays)


def load_structures(
    stored: StoredStructures, shared: Mapping[str, object], buffers: Sequence[Buffer]
) -> tuple[StandingQuery, Result | None] | None:
    """None if other code wrote them."""
    if stored.written_by != source_stamp():
        return None
    arrays = [unpack(array, buffers) for array in stored.arrays]
    query, latest = _Reader(io.BytesIO(stored.objects), shared, arrays).load()
    return query, latest


@cache
def source_stamp() -> str:
    """Differs between any two releases whose queries may have other structures."""
    digest = hashlib.sha256()
    for package in ("language", "storage", "matching", "queries"):
        for source in sorted((Path(__file__).parents[2] / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


class _Writer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: Mapping[str, object], packer: ArrayPacker) -> None:
        super().__init__(file, protocol=5)
        self.arrays: list[StoredArray] = []
        self._names: dict[int, str | int] = {id(value): name for name, value in shared.items()}
        self._packer = packer
        self._packed: list[Array] = []  # or a later view could have the same id

    def persistent_id(self, value: object) -> str | int | None:
        if isinstance(value, np.ndarray) and id(value) not in self._names:
            self._names[id(value)] = len(self.arrays)
            self.arrays.append(self._packer.pack(value))
            self._packed.append(value)
        return self._names.get(id(value))


class _Reader(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: Mapping[str, object], arrays: list[Array]) -> None:
        super().__init__(file)
        self._shared = shared
        self._arrays = arrays

    def persistent_load(self, name: str | int) -> object:
        return self._shared[name] if isinstance(name, str) else self._arrays[name]

    def find_class(self, module: str, name: str) -> Any:
        """Only the engine's own classes, none of which does I/O; no function at all."""
        found = vars(sys.modules[module]).get(name) if module in sys.modules else None
        is_own = isinstance(found, type) and found.__module__.startswith(_LOADABLE)
        if not (is_own or found is Counter):
            raise pickle.UnpicklingError(f"{module}.{name} is no part of a query")
        return found
