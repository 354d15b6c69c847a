"""Decides whether compiled code reads a graph's messages, and keeps what that code needs."""

from stream_gpm.engine.step.batches import batch_in, is_reader_loaded
from stream_gpm.engine.step.encoding import MOST_BYTES, MOST_EVENTS
from stream_gpm.engine.step.names import KnownNames
from stream_gpm.engine.step.stepper import Stepper
from stream_gpm.queries.dispatch.dispatcher import Dispatcher
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage.batch import Batch
from stream_gpm.storage.graph import Graph


class Readers:
    """A graph that gets only a few messages is spared the time and the memory of both."""

    stepper: Stepper | None = None

    def __init__(self) -> None:
        self._offered = 0  # up to four times for one message
        self._names = KnownNames()

    def batch_of(self, run: list[bytes], graph: Graph, tuning: Tuning) -> Batch | None:
        """Some messages as one, unless Python has to check them."""
        is_large = len(run) > MOST_EVENTS or len(run[0]) > MOST_BYTES
        # With spare names, a commit would renumber those that the batch has.
        if not self._offer(tuning, is_large and is_reader_loaded()) or graph.has_spare_names:
            return None
        return batch_in(run, self._names.of(graph))

    def bound(self, graph: Graph, dispatcher: Dispatcher, tuning: Tuning) -> Stepper | None:
        """None if small messages have to go the longer way."""
        if not self._offer(tuning) or graph.correlations:
            return None
        self.stepper = self.stepper or Stepper()
        self.stepper.bind(graph, dispatcher, self._names.of(graph).state)
        return self.stepper

    def _offer(self, tuning: Tuning, is_ready: bool = False) -> bool:
        """Count a message, and tell whether compiled code should read it."""
        self._offered, least = self._offered + 1, tuning.steps_in_python
        return least is not None and (is_ready or self._offered > least)
