"""Which class answers which `semantics`."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.changes.query import ChangesQuery
from stream_gpm.queries.probable.query import ProbableQuery
from stream_gpm.queries.protocol import Definition, StandingQuery
from stream_gpm.queries.roster.query import RosterQuery
from stream_gpm.queries.showing import ShowingQuery
from stream_gpm.queries.statement.query import StatementQuery
from stream_gpm.queries.team.query import TeamQuery
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage.graph import Graph

Kind: TypeAlias = Callable[[Graph, Scratch, Definition, Tuning], StandingQuery]

_KINDS: dict[str, Kind] = {
    "team": TeamQuery,
    "roster": RosterQuery,
    "probable": ProbableQuery,
    "statement": StatementQuery,
}


def kind_of(definition: Definition) -> Kind:
    """A query can follow any other definition of its own kind."""
    kind = _KINDS.get(definition.semantics, ChangesQuery)
    return _showing(kind) if definition.show else kind


@cache
def _showing(kind: Kind) -> Kind:
    return lambda graph, *rest: ShowingQuery(kind(graph, *rest), graph)
