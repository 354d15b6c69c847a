"""The option `show`, for every kind of query: matches carry some properties of their nodes.

Those are part of the answer. When one changes, a ranked query gives a new result, and a query that
reports changes removes the matches that have the node and adds them again.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, TypeAlias, TypeVar

import msgspec
from msgspec.structs import replace

from stream_gpm import limits
from stream_gpm.queries.protocol import (
    Definition,
    Heading,
    Interest,
    Parkable,
    StandingQuery,
    Vicinity,
    ViewNodes,
)
from stream_gpm.results import Changes, Match, Result, Stats, Team, TopK, copied
from stream_gpm.storage.adjacency import ADD_NODE
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import Journal

_Props: TypeAlias = dict[str, dict[str, Any]]  # by node
_Shown = TypeVar("_Shown", Team, Match)
_encode = msgspec.json.encode  # which also tells 1 from true


class ShowingQuery(StandingQuery):
    def __init__(self, inner: StandingQuery, graph: Graph) -> None:
        self.inner = inner
        self._graph = graph
        self._latest: Result | None = None
        self._props: _Props = {}  # as subscribers have them
        self._matches_of: Counter[str] = Counter()  # of a query that reports changes
        self._suspects: set[str] = set()

    @property
    def definition(self) -> Definition:
        return self.inner.definition

    @definition.setter
    def definition(self, definition: Definition) -> None:
        self.inner.definition = definition

    def follow(self, journal: Journal, definition: Definition | None) -> None:
        if definition and definition.show != self.definition.show:
            self._suspects.update(self._props)
        elif self._props and len(
            nodes := journal.changes["src"][journal.changes["kind"] == ADD_NODE]
        ):
            self._suspects.update(self._props.keys() & self._graph.ids.spell(nodes))
        self.inner.follow(journal, definition)

    def refresh(self, heading: Heading) -> Iterable[Result]:
        results, self.stats = iter(self.inner.refresh(heading)), self.inner.stats
        now, self._suspects = self._read(self._suspects), set()
        changed = {
            n: props for n, props in now.items() if _encode(props) != _encode(self._props[n])
        }
        first, latest = next(results, None), self._latest
        if not first and changed and isinstance(latest, TopK):
            stats = Stats(latest.stats.early, 0, 0, latest.stats.balls_waiting)
            first = replace(latest, version=heading.version, entered=[], left=[], stats=stats)
        elif not first and changed and isinstance(latest, Changes):
            first = replace(latest, version=heading.version, reset=False)
        if isinstance(first, Changes):
            previous = None if first.reset or not latest else latest.version
            self._latest = replace(first, added=[], removed=[], previous=previous)
            return _in_parts(self._latest, self._changes(chain([first], results), changed))
        if first:
            self._props = self._read(_nodes(first.matches) if isinstance(first, TopK) else ())
            self._latest = self._ranked(first)
        return [self._latest] if first and self._latest else []

    def answer(self, latest: Result) -> Iterable[Result]:
        if not isinstance(latest, Changes):
            return [latest]
        added = ((True, _shown(match, self._props)) for match in self._everything(latest))
        return _in_parts(replace(latest, reset=True, previous=None), added)

    def resume(self, latest: Result) -> None:
        self.inner.resume(latest)
        self._latest = latest
        if isinstance(latest, Changes):
            self._matches_of = Counter(_nodes(self._everything(latest)))
        self._props = self._read(
            _nodes(latest.matches) if isinstance(latest, TopK) else self._matches_of
        )

    def interest(self) -> Interest | Vicinity:
        return self.inner.interest()

    def pages(self) -> Iterable[tuple[str, dict[str, Any]]]:
        return self.inner.pages()

    def take_tables(self, stored: Mapping[str, list[dict[str, Any]]]) -> None:
        self.inner.take_tables(stored)

    def parts(self) -> list[Parkable]:
        return self.inner.parts()

    def nodes_used(self) -> int:
        return self.inner.nodes_used()

    @property
    def has_postponed_work(self) -> bool:
        return self.inner.has_postponed_work

    def idle(self, steps: int) -> int:
        return self.inner.idle(steps)

    def as_view(self) -> ViewNodes | None:
        return self.inner.as_view()

    def _ranked(self, result: Result) -> Result:
        if not isinstance(result, TopK):
            return result
        return replace(result, matches=[_shown(team, self._props) for team in result.matches])

    def _changes(self, parts: Iterable[Result], changed: _Props) -> Iterator[tuple[bool, Match]]:
        """Each match with whether it is added. One that is removed is as subscribers have it."""
        old, fresh = {node: self._props[node] for node in changed}, set[str]()
        self._props |= changed
        for part in parts:
            assert isinstance(part, Changes)
            if part.reset:
                self._props, self._matches_of = {}, Counter()
            yield from ((False, _shown(match, self._props, old)) for match in part.removed)
            self._props |= self._read(set(_nodes(part.added)) - self._props.keys())
            yield from ((True, _shown(match, self._props)) for match in part.added)
            self._matches_of.update(_nodes(part.added))
            self._matches_of.subtract(_nodes(part.removed))
            for node in {node for node in _nodes(part.removed) if not self._matches_of[node]}:
                del self._matches_of[node], self._props[node]
            fresh.update(match.id for match in part.added if changed)
        assert self._latest
        for match in self._everything(self._latest) if changed else ():
            if match.id not in fresh and not changed.keys().isdisjoint(_nodes([match])):
                yield False, _shown(match, self._props, old)
                yield True, _shown(match, self._props)

    def _everything(self, latest: Result) -> Iterator[Match]:
        for part in self.inner.answer(latest):
            assert isinstance(part, Changes)
            yield from part.added

    def _read(self, nodes: Iterable[str]) -> _Props:
        """The matches of `similar` are small graphs, which have no properties."""
        if not (ids := list(set(nodes))):
            return {}
        graph, show = (
            self._graph,
            self.definition.show if self.definition.semantics != "similar" else (),
        )
        found = zip(ids, graph.node_props.of(graph.ids.look_up(ids)), strict=True)
        return {
            node: {name: own[name] for name in show if own.get(name) is not None}
            for node, own in found
        }


def _nodes(matches: Iterable[Team | Match]) -> Iterator[str]:
    return (node for match in matches for nodes in match.nodes.values() for node in nodes)


def _shown(match: _Shown, props: _Props, old: _Props | None = None) -> _Shown:
    nodes = sorted(set(_nodes([match])))
    return replace(
        match, props={node: copied((old or {}).get(node, props[node])) for node in nodes}
    )


def _in_parts(heading: Changes, matches: Iterable[tuple[bool, Match]]) -> Iterator[Result]:
    """Properties make matches larger, so they are cut into parts anew."""
    part, room = replace(heading, part=0, last=False, added=[], removed=[]), limits.PART_BYTES
    for is_added, match in matches:
        if room <= 0:
            yield part
            part = replace(part, part=part.part + 1, reset=False, added=[], removed=[])
            room = limits.PART_BYTES
        (part.added if is_added else part.removed).append(match)
        room -= len(_encode(match))
    yield replace(part, last=True)
