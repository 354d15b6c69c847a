"""Questions that are answered once, and leave nothing behind."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from math import inf

from stream_gpm.engine.core import Core
from stream_gpm.engine.deadline import Deadline
from stream_gpm.engine.results import as_first
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.queries.kinds import kind_of
from stream_gpm.queries.label_weights import weighed
from stream_gpm.queries.protocol import Definition
from stream_gpm.results import Result, Suspended, whole

QUERY = "query"  # the name that such a result has


def answer_once(core: Core, definition: Definition, deadline: Deadline | None = None) -> Result:
    """The core has to be lent."""
    heading = core.heading(QUERY)
    try:
        with borrowing(core, deadline or Deadline(inf)):
            definition = weighed(definition, core.graph)
            query = kind_of(definition)(core.graph, core.scratch, definition, core.tuning)
            query.is_standing = False
            result = whole(query.refresh(heading))
    except OverBudgetError as error:
        return Suspended(*heading, f"{error.args[0]}; try {error.remedy()}")
    return as_first(result, None, definition, core.graph)


@contextmanager
def borrowing(core: Core, deadline: Deadline) -> Iterator[None]:
    """Forgets the names that a pattern brings, since a replay would not number them."""
    graph, scratch = core.graph, core.scratch
    scratch.fit_graph(graph.capacity)
    vocabularies, holders = (graph.labels.numbers, graph.types), graph.labels.holders
    lengths, usual_check = list(map(len, vocabularies)), scratch.check

    def check(_: int) -> None:
        try:
            deadline.check()
        except OverBudgetError:  # a question may go on to its next pattern
            scratch.clear()
            raise

    try:
        scratch.check = check
        yield
    except BaseException:
        scratch.clear()
        raise
    finally:
        graph.labels.holders, scratch.check = holders, usual_check
        for vocabulary, length in zip(vocabularies, lengths, strict=True):
            vocabulary.forget(list(islice(vocabulary, length, None)))
