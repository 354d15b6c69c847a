"""`isomorphism`: a match gives each role a node of its own."""

from contextlib import suppress
from dataclasses import replace
from math import prod

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language.difference import difference
from stream_gpm.language.pattern import Pattern
from stream_gpm.language.symmetry import peers_of
from stream_gpm.matching.budget import Budget, OverBudgetError
from stream_gpm.matching.embedding.finder import Embeddings, Finder
from stream_gpm.matching.embedding.orders import columns_of
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivor_changes import STILL, Shift, Tracker
from stream_gpm.queries.changes.embedding_set import EmbeddingSet, without
from stream_gpm.queries.changes.listings import Delta, Mappings
from stream_gpm.queries.changes.matcher import Matcher
from stream_gpm.queries.protocol import Definition, Parkable, ViewNodes
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_NEWS, Journal

_NO_DELTA = Delta()
_FEW_COPIES = 24  # counting so many is quicker than telling them apart


class IsomorphismMatcher(Matcher):
    def __init__(self, graph: Graph, scratch: Scratch, definition: Definition) -> None:
        self._graph = graph
        self._scratch = scratch
        self._tracker = Tracker(graph, scratch)
        self._lists = definition.emit == "matches"
        self._skips_copies = definition.symmetric == "once"
        self._pattern = definition.pattern
        self._finder: Finder | None = None
        self._embeddings = EmbeddingSet(self._nothing().rows)
        self._found = 0
        self._copies = 1  # how many times `_found` has each match

    @property
    def total(self) -> int:
        return self._found // self._copies

    def follow(
        self, journal: Journal, pattern: Pattern, is_sweeping: bool, budget: Budget
    ) -> Delta:
        is_edited = pattern is not self._pattern
        if self._finder and is_edited and not is_sweeping and self._narrows(pattern):
            return self._follow_narrowing(journal, pattern, budget)
        shift = self._tracker.follow(journal, pattern, is_sweeping)
        if shift.refitted is None:
            return self._search_anew(self._embeddings.rows(), pattern, None, budget)
        self._pattern = pattern
        if shift is STILL:
            return _NO_DELTA
        if self._finder:
            removed, added = self._finder.follow(shift, self._found, budget)
            if self._finder.is_sparse:
                self._build_finder()
        else:
            removed, added = self._follow_lone_role(shift, budget)
        self._found += added.number - removed.number
        if not (len(removed.rows) or len(added.rows)):
            return _NO_DELTA
        self._embeddings.note(removed.rows, added.rows)
        return Delta(_listed(pattern, removed.rows), _listed(pattern, added.rows))

    def as_view(self) -> ViewNodes:
        return self._tracker.by_role if self._skips_copies or not self._lists else self._by_role

    def _by_role(self) -> dict[str, Array]:
        columns = map(np.unique, self._embeddings.rows().T)
        return dict(zip(columns_of(self._pattern), columns, strict=True))

    def parts(self) -> list[Parkable]:
        return [self._tracker, self._finder] if self._finder else [self._tracker]

    def nodes_used(self) -> int:
        return self._tracker.nodes_used()

    def everything(self) -> list[Mappings]:
        return _listed(self._pattern, self._embeddings.rows())

    def _narrows(self, pattern: Pattern) -> bool:
        """Whether an edit only adds, so that each new match extends one that is known."""
        edit = difference(self._pattern, pattern)
        is_whole = self._lists and not self._skips_copies
        return is_whole and any(edit[1:]) and not (edit.removed_roles or edit.removed_links)

    def _follow_narrowing(self, journal: Journal, pattern: Pattern, budget: Budget) -> Delta:
        before, starts = self._embeddings.rows().copy(), None
        with suppress(OverBudgetError):  # the old pattern's cost is not held against the new one
            self.follow(journal, self._pattern, False, replace(budget))
            starts = self._embeddings.rows()
        self._tracker.follow(NO_NEWS, pattern, False)
        return self._search_anew(before, pattern, starts, budget)

    def _search_anew(
        self, before: Array, pattern: Pattern, starts: Array | None, budget: Budget
    ) -> Delta:
        old, self._pattern = self._pattern, pattern
        self._build_finder()
        if not self._finder:
            found = (
                self._nothing() if pattern.links else self._singles(self._tracker.survivors.nodes())
            )
            budget.hold(len(found.rows))
        elif starts is not None:
            found = self._finder.extend(columns_of(old), starts, budget)
        else:
            found = self._finder.find_all(budget)
        self._found, after = found
        self._embeddings = EmbeddingSet(after)
        if old.roles.keys() == pattern.roles.keys() and len(before) and len(after):
            before, after = without(before, after), without(after, before)
        return Delta(_listed(old, before), _listed(pattern, after))

    def _build_finder(self) -> None:
        pattern, self._finder, self._copies = self._pattern, None, 1
        if not pattern.has_edges():
            return
        peers = peers_of(pattern) if self._skips_copies else {}
        copies = prod(1 + len(others) for others in peers.values())
        if not self._lists and copies <= _FEW_COPIES:
            self._copies, peers = copies, {}
        survivors = self._tracker.survivors
        self._finder = Finder(
            self._graph, self._scratch, survivors, pattern, peers, not self._lists
        )

    def _follow_lone_role(self, shift: Shift, budget: Budget) -> tuple[Embeddings, Embeddings]:
        if self._pattern.links:  # from a role to itself, which no edge serves
            return self._nothing(), self._nothing()
        budget.hold(self._tracker.survivors.count * self._lists)
        has_left = shift.before != 0
        return self._singles(shift.nodes[has_left]), self._singles(shift.nodes[~has_left])

    def _singles(self, nodes: Array) -> Embeddings:
        return Embeddings(len(nodes), nodes[: len(nodes) * self._lists, np.newaxis].copy())

    def _nothing(self) -> Embeddings:
        return Embeddings(0, np.zeros((0, len(self._pattern.roles)), np.int32))


def _listed(pattern: Pattern, rows: Array) -> list[Mappings]:
    return [Mappings(list(pattern.roles), rows)] if len(rows) else []
