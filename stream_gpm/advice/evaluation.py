"""Answers a pattern once, on an engine's graph, and leaves the engine as it was."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Any, NamedTuple

import numpy as np

from stream_gpm.engine.deadline import Deadline
from stream_gpm.engine.facade import Engine, core_of
from stream_gpm.engine.once import borrowing
from stream_gpm.jit import Array
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching.budget import Budget, OverBudgetError
from stream_gpm.matching.embedding.finder import Finder
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.changes.listings import Mappings
from stream_gpm.queries.protocol import Definition, Heading
from stream_gpm.queries.roster.query import RosterQuery
from stream_gpm.queries.team.query import TeamQuery
from stream_gpm.queries.tuning import Tuning
from stream_gpm.results import Team, TopK
from stream_gpm.storage.graph import Graph

_NO_NODES = np.zeros(0, np.int32)
_PICKERS: dict[str, type[TeamQuery | RosterQuery]] = {"team": TeamQuery, "roster": RosterQuery}
_ONCE = Tuning(stored_bytes=0)  # no update will come


class Evaluation(NamedTuple):
    total: int = 0
    nodes: Array = _NO_NODES  # sorted
    masks: Array | None = None  # a simulation's, for each of the nodes
    rows: Array | None = None  # an isomorphism's
    teams: tuple[Team, ...] = ()

    def listings(self, pattern: Pattern) -> Iterator[Mappings]:
        if self.rows is not None:
            yield Mappings(list(pattern.roles), self.rows)
        if self.masks is not None:
            for bit, role in enumerate(pattern.roles):
                yield Mappings([role], self.nodes[self.masks >> bit & 1 != 0, np.newaxis])


class Evaluator(NamedTuple):
    graph: Graph
    scratch: Scratch
    definition: Definition
    deadline: Deadline

    @property
    def is_dual(self) -> bool:
        return self.definition.semantics != "simulation"

    def budget(self) -> Budget:
        return self.definition.budget(self.scratch.check)

    def survivors(self, pattern: Pattern, fits: tuple[Array, Array] | None = None) -> Survivors:
        excluded = self.definition.exclude
        return Survivors(self.graph, self.scratch, pattern, self.is_dual, fits, excluded)

    def answer(self, pattern: Pattern, fits: tuple[Array, Array] | None = None) -> Evaluation:
        """`fits` are some nodes and their masks, beyond which there is no match."""
        self.deadline.check()
        survivors = self.survivors(pattern, fits)
        answer = self._answer_among(pattern, survivors)
        if fits:
            survivors.park()  # so that the next one finds its arrays in the pool
        return answer

    def _answer_among(self, pattern: Pattern, survivors: Survivors) -> Evaluation:
        nodes = survivors.nodes()
        masks = survivors.relation.roles[nodes]
        if self.definition.semantics in ("simulation", "dual") or not fills(pattern, masks):
            return pairs_of(pattern, nodes, masks)
        if self.definition.semantics in _PICKERS:
            return self._teams(pattern, survivors)
        rows = nodes[: len(nodes) * (not pattern.links), np.newaxis]
        if pattern.has_edges():
            finder = Finder(self.graph, self.scratch, survivors, pattern, {}, only_counts=False)
            rows = finder.find_all(self.budget()).rows
        return Evaluation(len(rows), np.unique(rows), rows=rows)

    def asking(self, **options: Any) -> "Evaluator":
        return self._replace(definition=self.definition._replace(**options))

    def ids(self, nodes: Array) -> list[str]:
        return sorted(self.graph.ids.spell(nodes))

    def _teams(self, pattern: Pattern, survivors: Survivors) -> Evaluation:
        definition = self.definition._replace(pattern=pattern)
        kind = _PICKERS[definition.semantics]
        query = kind(self.graph, self.scratch, definition, _ONCE, survivors)
        (result,) = query.refresh(Heading("", "", 0))
        if not isinstance(result, TopK):
            raise OverBudgetError("its teams are too large")
        members = {member for team in result.matches for member in team.members}
        nodes = np.sort(self.graph.ids.look_up(list(members)))
        return Evaluation(len(result.matches), nodes, teams=tuple(result.matches))


def fills(pattern: Pattern, masks: Array) -> bool:
    """Whether every role has a node."""
    return int(np.bitwise_count(np.bitwise_or.reduce(masks.view(np.uint64)))) == len(pattern.roles)


def pairs_of(pattern: Pattern, nodes: Array, masks: Array) -> Evaluation:
    """A simulation's matches, from masks whose bits are in the order of the roles."""
    if not fills(pattern, masks):
        return Evaluation()
    return Evaluation(int(np.bitwise_count(masks.view(np.uint64)).sum()), nodes, masks)


@contextmanager
def borrowed(engine: Engine, definition: Definition, seconds: float = inf) -> Iterator[Evaluator]:
    core, deadline = core_of(engine), Deadline(seconds)
    with borrowing(core, deadline):
        yield Evaluator(core.graph, core.scratch, definition, deadline)
