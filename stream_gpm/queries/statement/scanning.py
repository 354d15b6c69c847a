"""The operator for one connected pattern: its matches, joined with the rows that come in."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence

from stream_gpm import limits
from stream_gpm.jit import Array
from stream_gpm.language.expressions.comparison import join_key
from stream_gpm.language.expressions.evaluator import (
    Evaluator,
    Row,
    evaluator,
    may_spend,
    predicate,
)
from stream_gpm.language.expressions.tree import Expression, identity, joined, literal
from stream_gpm.language.expressions.values import with_ends
from stream_gpm.matching.joins.matcher import Delta, Matcher
from stream_gpm.queries.statement.hash_join import HashJoin, Side
from stream_gpm.queries.statement.match_planner import Scan
from stream_gpm.queries.statement.row_operators import consolidating
from stream_gpm.queries.statement.run import Run, Slots, flips, picker
from stream_gpm.storage.journal import joined_changes

SUMS = Expression("variable", (), "#sums")  # those of the measures, in a row that has any


class Source:
    """The matches alone. `slots` are those of its rows."""

    def __init__(self, run: Run, scan: Scan) -> None:
        component, self._run = scan.component, run
        sums = [SUMS] * bool(component.measures)
        self.slots = [*sums, *component.columns]
        if not run.is_kept:
            component = component._replace(threshold=None)
        most_bytes = run.budget.most_bytes(limits.MATCH_BYTES) * run.is_kept
        self.matcher = Matcher(component, run.graph, run.scratch, most_bytes)
        self._has_threshold = bool(component.threshold)
        run.matchers.append(self.matcher)
        tests = joined("all", component.tests or [literal(True)])
        self._holds = predicate(tests, [*sums, *component.every_column], run)
        self._ends = [[self.slots.index(each) for each in link[:3]] for link in scan.with_ends]
        self._size = 0

    def __call__(self, _: Delta, changes: Array | None = None) -> Delta:
        run, matcher = self._run, self.matcher
        delta = matcher.follow(run.changes if changes is None else changes, run.budget)
        if self._has_threshold:  # the compiled step adds matches too, and knows only of these
            run.budget.weigh(matcher.size)
        elif delta:
            before, self._size = self._size, matcher.size
            run.held += self._size - before
        if matcher.has_undecided:
            delta = self._decided(delta)
        return [(self._with_ends(row), weight) for row, weight in delta] if self._ends else delta

    def _decided(self, delta: Delta) -> Delta:
        run, width, kept = self._run, len(self.slots), []
        for row, weight in run.paced(delta):
            if len(row) == width or self._holds(row):
                kept.append((row[:width], weight))
            if run.failures:
                run.book(weight)
        return kept

    def _with_ends(self, row: Row) -> Row:
        cells = list(row)
        for edge, first, second in self._ends:
            cells[edge] = with_ends(row[edge], row[first], row[second])
        return tuple(cells)


class Joining:
    """Only the nodes that the incoming rows name are searched from. `slots` are of its own rows."""

    def __init__(self, run: Run, scan: Scan, slots: Slots, needed: Slots) -> None:
        self._run, self._source = run, Source(run, scan)
        right = [slot for slot in needed if slot.owner in scan.introduced]
        left = [slot for slot in needed if slot not in right]
        self.slots = [*left, *right]
        self._tidy = consolidating(run) if any(may_spend(own) for _, own in scan.keys) else None
        self._join = HashJoin(
            run,
            Side(_key(run, [key for key, _ in scan.keys], slots), picker(left, slots)),
            Side(
                _key(run, [key for _, key in scan.keys], self._source.slots),
                picker(right, self._source.slots),
            ),
        )
        keys, nodes = {own: outer for outer, own in scan.keys[::-1]}, scan.component.nodes
        self._demands = [
            (nodes.index(node), evaluator(keys[identity(node)], slots, run), Counter[str]())
            for node in scan.component.demanded
        ]

    def __call__(self, delta: Delta) -> Delta:
        changes = self._run.changes
        for demand in self._demands if delta else ():
            if (more := self._demanded(delta, *demand)) is not None:
                changes = joined_changes(changes, more)
        matches = self._source(delta, changes)
        matches = self._tidy(matches) if self._tidy else matches  # see `assembly`
        return self._join(delta, matches) if delta or matches else []

    def _demanded(
        self, delta: Delta, element: int, node_of: Evaluator, counts: Counter[str]
    ) -> Array | None:
        named = ((node_of(row), weight) for row, weight in self._run.paced(delta))
        new, old = flips(counts, (each for each in named if each[0] is not None))
        self._run.failures.clear()  # the join notes them
        return self._source.matcher.demands(element, new, old) if new or old else None


def _key(run: Run, parts: Sequence[Expression], slots: Slots) -> Callable[[Row], Hashable]:
    evaluators = [evaluator(part, slots, run) for part in parts]
    if len(evaluators) == 1:
        only = evaluators[0]
        return lambda row: join_key(only(row))
    return lambda row: (
        None if None in (key := tuple([join_key(e(row)) for e in evaluators])) else key
    )
