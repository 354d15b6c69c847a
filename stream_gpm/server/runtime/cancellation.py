"""Looks through waiting messages for one that makes a query's long work pointless."""

from collections.abc import Iterable
from contextlib import suppress

from stream_gpm.engine.checking import DryRun, drops_graph
from stream_gpm.engine.core import Core
from stream_gpm.errors import MessageError
from stream_gpm.events import DropQuery, EditQuery, PutQuery
from stream_gpm.language.expressions.values import exact
from stream_gpm.queries.protocol import Definition
from stream_gpm.server.runtime.upcoming import Content, is_plain


def ending_of(
    core: Core, query: str, waiting: Iterable[tuple[int, Content]], since: int
) -> int | None:
    """The first position, from `since` on, of a message that drops or replaces a query.

    Each message has its record's position. An edit counts only if the query may skip messages.
    """
    old, dry_run = core.queries[query].definition, DryRun(core.queries, core.graph.labels.taxonomy)
    kinds = (PutQuery, DropQuery, *[EditQuery] * old.may_skip)
    for position, events in waiting:
        if isinstance(events, MessageError) or is_plain(events):
            continue
        with suppress(MessageError):
            new = dry_run.accept(events).get(query)
            is_named = any(type(e) in kinds and getattr(e, "query", 0) == query for e in events)
            is_named |= drops_graph(events)
            if is_named and position >= since and not (new and _is_same(new, old)):
                return position
    return None


def _is_same(first: Definition, second: Definition) -> bool:
    """As they were given, whatever IDF has made of them."""
    return first.text == second.text and exact(first.options()) == exact(second.options())
