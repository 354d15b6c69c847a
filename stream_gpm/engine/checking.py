"""Checks a message's events against the queries and the taxonomy, before anything is changed."""

from collections.abc import Mapping
from typing import NamedTuple

from stream_gpm.events import DropGraph, Event
from stream_gpm.queries.definitions import redefine
from stream_gpm.queries.protocol import Defined, Definition
from stream_gpm.storage.batch import Batch, from_events
from stream_gpm.storage.taxonomy import Parents, Taxonomy


class Checked(NamedTuple):
    batch: Batch
    definitions: dict[str, Definition | None]  # None drops a query


def checked(
    events: list[Event],
    queries: Mapping[str, Defined],
    taxonomy: Taxonomy,
    pending: Parents | None = None,
) -> Checked:
    """Raises `MessageError`. For `pending`, see `Taxonomy.amended`."""
    batch, query_events = from_events(events, taxonomy, pending)
    return Checked(batch, redefine(query_events, queries) if query_events else {})


def drops_graph(events: object) -> bool:
    """Such a message needs no check, and is no batch."""
    return type(events) is list and len(events) == 1 and type(events[0]) is DropGraph


class _Planned(NamedTuple):
    definition: Definition


class DryRun:
    """Checks messages one after another, as if each accepted one had been applied."""

    def __init__(self, queries: Mapping[str, Defined], taxonomy: Taxonomy) -> None:
        self._queries = dict(queries)
        self._taxonomy = taxonomy
        self._pending: Parents | None = None

    def accept(self, events: list[Event]) -> dict[str, Definition | None]:
        if drops_graph(events):
            dropped = dict.fromkeys(self._queries)
            self._queries, self._taxonomy, self._pending = {}, Taxonomy(), None
            return dropped
        batch, definitions = checked(events, self._queries, self._taxonomy, self._pending)
        for name, definition in definitions.items():
            self._queries.pop(name, None)
            if definition:
                self._queries[name] = _Planned(definition)
        self._pending = batch.parents
        return definitions
