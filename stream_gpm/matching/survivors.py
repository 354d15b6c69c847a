"""The largest simulation in the whole graph. The nodes that fill a role in it are *survivors*."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, grown
from stream_gpm.language.difference import Difference
from stream_gpm.language.pattern import Condition, Link, Pattern, needs_of
from stream_gpm.matching import candidates, incremental_simulation
from stream_gpm.matching.edge_filters import EdgeFilters
from stream_gpm.matching.incremental_simulation import Relation
from stream_gpm.matching.label_search import LabelSearch
from stream_gpm.matching.links import Links, compile_links
from stream_gpm.matching.masks import EVERY_ROLE, RoleBits
from stream_gpm.matching.node_arrays import Sparse
from stream_gpm.matching.refinement import Part, narrow
from stream_gpm.matching.scratch import Scratch
from stream_gpm.storage.adjacency import ADD_NODE, REMOVE_NODE
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import Journal


class News(NamedTuple):
    refitted: Array  # nodes whose fit changed
    gained: Array  # nodes that became survivors


UNCHANGED = News(np.zeros(0, np.int32), np.zeros(0, np.int32))
_FEW_NODES = 1_024


class Survivors:
    """Exact after every call. Masks are in terms of `bits`. For `is_dual`, see `needs_of`."""

    _demands: candidates.Demands
    _conditions: dict[Condition, int]
    links: Links
    filters: EdgeFilters | None
    _parked: tuple[Sparse, Sparse, Sparse] | None = None
    _fitting: Array | None = None  # at least the nodes that have or had a fit, if they are known

    def __init__(
        self,
        graph: Graph,
        scratch: Scratch,
        pattern: Pattern,
        is_dual: bool = True,
        fits: tuple[Array, Array] | None = None,
        excluded: Sequence[str] = (),
        bits: RoleBits | None = None,
    ) -> None:
        """`fits` are the only nodes to consider and their masks, sorted, for a one-off answer."""
        self._is_dual = is_dual
        self._excluded = excluded
        self._graph = graph
        self._scratch = scratch
        self.count = 0
        self._refitted = bytearray()  # since `_fitting` was listed
        self._nodes = UNCHANGED.gained  # as last listed
        self._gained: bytearray | None = None  # the numbers of those since, if anything changed
        self.bits = bits or RoleBits().after_edit((), pattern.roles)
        if fits:
            self._start_among(pattern, fits[0].astype(np.int32), fits[1].astype(np.int64))
            return
        fit = np.zeros(graph.capacity, np.int64)
        self._compile(pattern, [], fit)
        search = self._search()
        found = (
            search.from_dominators()
            if search and is_dual and not pattern.edge_conditions()
            else None
        )
        self._is_partial = found is not None  # some nodes that cannot survive are not scored yet
        if found:
            roles = np.zeros(graph.capacity, np.int64)  # whose untouched pages cost nothing
            fit[found[0]] = roles[found[0]] = candidates.permitted(graph, self._conditions, *found)
        else:
            self._admit(list(pattern.roles), fit)
            roles = fit.copy()
        fit[self._demands.excluded] = roles[self._demands.excluded] = 0
        self.relation = Relation(fit, roles, np.zeros(graph.capacity, np.int64))
        self._compile_links()
        self._settle(0, self._needs([]), self._needs(list(pattern.links)))

    def nodes(self) -> Array:
        """Sorted. A scan would cost as much for each node that has nothing to do with the query."""
        if self._gained is not None:
            nodes = np.concatenate([self._nodes, np.frombuffer(self._gained, np.int32)])
            nodes = np.sort(nodes[self.relation.roles[nodes] != 0])
            is_first = np.ones(len(nodes), bool)
            is_first[1:] = nodes[1:] != nodes[:-1]
            self._nodes, self._gained = nodes[is_first], None
        return self._nodes

    def masks(self) -> Array:
        """The roles of `nodes()`. It may be parked."""
        return (
            self._parked[1][1].astype(np.int64)
            if self._parked
            else self.relation.roles[self.nodes()]
        )

    def fitting(self) -> Array:
        """At least the nodes that fit some role."""
        if self._fitting is None:
            fit, _, blockers = self.relation
            self._fitting = np.flatnonzero((fit != 0) | (blockers != 0)).astype(np.int32)
        elif self._refitted:
            refitted = np.frombuffer(self._refitted, np.int32)
            self._fitting = np.union1d(self._fitting, refitted)
        self._refitted = bytearray()
        return self._fitting

    def park(self) -> None:
        """See `node_arrays`. Only `nodes` and `masks` can be used until `unpark`."""
        pool, (fit, roles, blockers) = self._scratch.pool, self.relation
        fitting, nodes = self.fitting(), self.nodes()
        narrow = np.int8 if max(self.bits.values()) < 7 else np.int64
        parked = pool.park(fit, fitting, narrow), pool.park(roles, nodes, narrow)
        self._parked = *parked, pool.park(blockers, fitting, narrow)
        del self.relation

    def unpark(self) -> None:
        pool, length = self._scratch.pool, self._graph.capacity
        masks = (pool.unpark(each, 8, length) for each in self._parked or ())
        self.relation, self._parked = Relation(*masks), None

    def narrowed(self, above: Part, classes: Array, allowed: Array) -> Part:
        """The largest simulation within another, if each class of nodes is allowed some roles."""
        part, work = Part(*map(np.empty_like, above)), self._scratch.work
        edges, relation = self._graph.edges, self.relation
        count = narrow(edges, self.links, relation, work, above, classes, allowed, part)
        return Part(part.nodes[:count], part.masks[:count])

    def links_of(self, links: Iterable[Link]) -> Links:
        return compile_links(links, self.bits, self._graph.types, self.filters, self._is_dual)

    def changes_in(self, journal: Journal) -> Array:
        """A message's changes as this pattern sees them. Call it once, before `follow_changes`."""
        if not self.filters:
            return journal.changes
        self._keep_up(journal.changes)
        graph, changes = self._graph, journal.changes
        nodes, fit = changes["src"][changes["kind"] == ADD_NODE], self.relation.fit
        before = after = fit[nodes]
        if len(nodes):
            after = np.full(len(nodes), EVERY_ROLE)
            candidates.sift(graph.labels.of_node, self._demands, nodes, after)
            after = candidates.permitted(graph, self._conditions, nodes, after)
        refitted = np.unique(nodes[before != after]) if len(nodes) else nodes
        fit[nodes] = after  # only for now, since `follow_changes` has to see it change
        changes = self.filters.follow(journal, refitted, fit)
        fit[nodes] = before
        if self.links.passing is not self.filters.pairs:
            self.links = self.links._replace(passing=self.filters.pairs)
        return changes

    def follow_changes(self, journal: Array) -> News:
        """Gives `UNCHANGED` itself if no change is to a node, or to an edge that matters."""
        graph, scratch = self._graph, self._scratch
        self._keep_up(journal)
        if self._is_partial and len(journal):
            self._score_the_rest(journal["src"][journal["kind"] <= REMOVE_NODE])
        if not incremental_simulation.is_relevant(*self.relation, journal):
            return UNCHANGED
        refitted = np.empty(len(journal), np.int32)
        refits, gains, growth = incremental_simulation.follow_changes(
            graph.topology,
            graph.labels.of_node,
            self._demands,
            self.links,
            self.relation,
            scratch.work,
            journal,
            candidates.barred_roles(graph, self._conditions, journal),
            refitted,
            scratch.found,
        )
        self.count += growth
        if refits and self._fitting is not None:
            self._refitted += refitted[:refits].data
            if len(self._refitted) > refitted.itemsize * (len(self._fitting) + _FEW_NODES):
                self._fitting = None
        gained = scratch.found[:gains].copy()
        if gains or growth:
            self._gained = self._gained or bytearray()
            self._gained += gained.data
            if len(self._gained) > gained.itemsize * (self.count + _FEW_NODES):
                self.nodes()
        return News(refitted[:refits], gained)

    def follow_edit(self, pattern: Pattern, edit: Difference) -> None:
        if self._is_partial:
            self._score_the_rest(UNCHANGED.gained)
        dropped_needs = self._needs(edit.removed_links)
        if edit.removed_roles:
            kept = self.bits.mask(edit.kept_roles)
            for masks in (self.relation.fit, self.relation.roles):
                masks &= kept
        self.bits = self.bits.after_edit(edit.kept_roles, edit.added_roles)
        self._compile(pattern, edit.added_roles, self.relation.fit)
        self._compile_links()
        self._fitting = None
        if self._is_dual:
            anchors = self._anchor(pattern, edit)
        else:
            anchors = 0
            self._reopen_all(edit.added_roles, dropped_needs)
        self._settle(anchors, dropped_needs, self._needs(edit.added_links))

    def _start_among(self, pattern: Pattern, nodes: Array, masks: Array) -> None:
        """It costs nothing for the other nodes, if the pool has arrays to spare."""
        self._is_partial, self._fitting, pool = False, nodes, self._scratch.pool
        sparse = (nodes, masks), (nodes, masks), (nodes[:0], masks[:0])
        self.relation = Relation(*(pool.unpark(each, 8, self._graph.capacity) for each in sparse))
        self._compile(pattern, [], self.relation.fit)
        self.relation.roles[self._demands.excluded] = 0
        self._compile_links()
        edges, work = self._graph.edges, self._scratch.work
        incremental_simulation.settle_among(edges, self.links, self.relation, work, nodes)
        self._nodes = nodes[self.relation.roles[nodes] != 0]
        self.count = len(self._nodes)

    def _keep_up(self, journal: Array) -> None:
        graph = self._graph
        if len(self.relation.fit) < graph.capacity:
            self.relation = Relation(*(grown(masks, graph.capacity) for masks in self.relation))
        if self._edition != graph.labels.taxonomy.edition:
            self._compile(self._pattern, [], self.relation.fit)
        elif self._excluded and (journal["kind"] == ADD_NODE).any():  # numbers come and go
            excluded = np.sort(graph.ids.look_up(self._excluded))
            self._demands = self._demands._replace(excluded=excluded)

    def _compile_links(self) -> None:
        pattern, self.filters = self._pattern, None
        if pattern.edge_conditions():
            self.filters = EdgeFilters(self._graph, pattern, self.bits, self.relation.fit)
        self.links = self.links_of(self._pattern.links)

    def _compile(self, pattern: Pattern, added_roles: list[str], fit: Array) -> None:
        self._demands = candidates.compile_demands(self._graph, pattern, self.bits, self._excluded)
        self._conditions = candidates.compile_conditions(pattern, self.bits)
        self._pattern: Pattern = pattern
        self._edition: int = self._graph.labels.taxonomy.edition
        self._admit(added_roles, fit)

    def _search(self) -> LabelSearch | None:
        scale = self._demands.scale
        if not len(scale.labels):
            return None
        return LabelSearch(self._graph, self._scratch, self._pattern, self.bits, scale)

    def _score_the_rest(self, changed: Array) -> None:
        """Any role may be what such a node lacks. Those that have `changed` get their own turn."""
        self._is_partial, (fit, _, blockers) = False, self.relation
        whole, self._fitting = np.zeros_like(fit), None
        self._admit(list(self._pattern.roles), whole)
        whole[changed] = 0
        nodes = np.flatnonzero((fit == 0) & (whole != 0))
        fit[nodes], blockers[nodes] = whole[nodes], EVERY_ROLE

    def _admit(self, roles: list[str], fit: Array) -> None:
        if roles and (search := self._search()):
            nodes, fits = search.scored(search.hopefuls_of(roles))
            fits &= self.bits.mask(roles)
            fit[nodes] |= candidates.permitted(self._graph, self._conditions, nodes, fits)
        else:
            for role in roles:
                where = self._pattern.roles[role].where
                candidates.admit(self._graph, self._demands, self.bits.mask([role]), where, fit)
        fit[self._demands.excluded] = 0

    def _anchor(self, pattern: Pattern, edit: Difference) -> int:
        """Block each new role by one that was there before it, and return those."""
        fit, _, blockers = self.relation
        order = pattern.reached_within(edit.kept_roles + edit.added_roles)
        neighbours, anchors = pattern.neighbours(), 0
        for role in edit.added_roles:
            anchor = self.bits.mask([min(neighbours[role], key=order.index)])
            blockers[np.flatnonzero(fit & self.bits.mask([role]))] |= anchor
            anchors |= anchor
        return anchors

    def _reopen_all(self, added_roles: list[str], dropped_needs: Array) -> None:
        """A new role may need no other, so it counts as blocked by itself until this edit."""
        fit, _, blockers = self.relation
        blockers |= fit & self.bits.mask(added_roles)
        for role in added_roles:
            dropped_needs[self.bits[role]] |= self.bits.mask([role])

    def _needs(self, links: list[Link]) -> Array:
        needs = np.zeros(limits.ROLES, np.int64)
        for need in needs_of(links, self._is_dual):
            needs[self.bits[need.role]] |= self.bits.mask([need.other])
        return needs

    def _settle(self, anchors: int, dropped_needs: Array, added_needs: Array) -> None:
        self.count = incremental_simulation.follow_edit(
            self._graph.edges,
            self.links,
            self.relation,
            self._scratch.work,
            anchors,
            dropped_needs,
            added_needs,
            self._scratch.found,
        )
        self._nodes, self._gained = self._scratch.found[: self.count].copy(), None
