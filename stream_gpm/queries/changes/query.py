"""A standing query that reports changes: keeps a matcher of its kind, and words its results."""

from collections.abc import Callable, Iterable, Iterator

from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.changes.isomorphism import IsomorphismMatcher
from stream_gpm.queries.changes.listings import Delta, parts_of
from stream_gpm.queries.changes.matcher import Matcher
from stream_gpm.queries.changes.similar import SimilarMatcher
from stream_gpm.queries.changes.simulation import SimulationMatcher
from stream_gpm.queries.changes.strong import StrongMatcher
from stream_gpm.queries.deferred import DeferredQuery
from stream_gpm.queries.protocol import (
    Definition,
    Heading,
    Interest,
    Parkable,
    Vicinity,
    ViewNodes,
)
from stream_gpm.queries.tuning import Tuning
from stream_gpm.queries.warnings import about_capacities
from stream_gpm.results import Changes, Result
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_NEWS, Journal

_MATCHERS: dict[str, Callable[[Graph, Scratch, Definition], Matcher]] = {
    "simulation": SimulationMatcher,
    "dual": SimulationMatcher,
    "strong": StrongMatcher,
    "isomorphism": IsomorphismMatcher,
    "similar": SimilarMatcher,
}


class ChangesQuery(DeferredQuery):
    def __init__(
        self, graph: Graph, scratch: Scratch, definition: Definition, tuning: Tuning
    ) -> None:
        super().__init__(graph, scratch, definition, tuning)
        self._matcher: Matcher | None = None
        self._bytes = 0  # of the listed answer, roughly
        self._version: int | None = None  # of the last result

    def follow(self, journal: Journal, definition: Definition | None) -> None:
        if definition and _manner(definition) != _manner(self.definition):
            self._matcher = None
        super().follow(journal, definition)

    def refresh(self, heading: Heading) -> Iterable[Result]:
        journal, is_due = self._take_news()
        if not (is_due or journal.has_news):
            return ()
        is_new, before = not self._matcher, self._total
        delta = self._work(journal)
        if not (is_due or any(delta) or self._total != before):
            return ()
        previous, self._version = None if is_new else self._version, heading.version
        return self._results(heading, delta, previous, about_capacities(self.definition.pattern))

    def answer(self, latest: Result) -> Iterable[Result]:
        everything = self._matcher.everything() if self._matcher else []
        heading = Heading.of(latest)
        warning = latest.warning if isinstance(latest, Changes) else None
        return self._results(heading, Delta(added=everything), None, warning)

    def resume(self, latest: Result) -> None:
        self._version = latest.version
        self._work(NO_NEWS)
        self._is_due = False

    def interest(self) -> Interest | Vicinity:
        return self._matcher.interest() if self._matcher else Interest.EVERYTHING

    def parts(self) -> list[Parkable]:
        return self._matcher.parts() if self._matcher else []

    def nodes_used(self) -> int:
        return self._matcher.nodes_used() if self._matcher else 0

    def as_view(self) -> ViewNodes | None:
        return self._matcher.as_view() if self._matcher else None

    @property
    def _total(self) -> int:
        return self._matcher.total if self._matcher else 0

    def _work(self, journal: Journal) -> Delta:
        graph, definition = self._graph, self.definition
        if not self._matcher:
            self._matcher = _MATCHERS[definition.semantics](graph, self._scratch, definition)
            self._bytes = 0
        is_sweeping = self._tuning.is_sweeping(len(journal.changes), graph.extent)
        budget = definition.budget(self._scratch.check)
        delta = self._matcher.follow(journal, definition.pattern, is_sweeping, budget)
        if any(delta):
            self._bytes += delta.growth(graph.ids)
            budget.weigh(self._bytes)
        return delta

    def _results(
        self, heading: Heading, delta: Delta, previous: int | None, warning: str | None
    ) -> Iterator[Result]:
        for part, (removed, added, is_last) in enumerate(parts_of(delta, self._graph.ids)):
            resets = previous is None and part == 0
            yield Changes(
                *heading, part, is_last, resets, added, removed, self._total, previous, warning
            )


def _manner(definition: Definition) -> tuple[object, ...]:
    """What a matcher cannot change its mind about."""
    return (
        definition.semantics,
        definition.emit,
        definition.symmetric,
        definition.max_matches,
        definition.tau,
    )
