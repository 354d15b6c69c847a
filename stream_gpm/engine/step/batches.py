"""Makes a batch straight from the bytes of messages, with no object for each event."""

import threading
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, cast

import numpy as np

from stream_gpm.engine.step import inbox as inboxes
from stream_gpm.engine.step.inbox import Inbox, Props, empty_inbox
from stream_gpm.engine.step.names import Names
from stream_gpm.jit import Array, Binding, bound_kernel
from stream_gpm.storage.batch import NO_VALUES, Batch, NumberedDetails
from stream_gpm.storage.ids import Joined
from stream_gpm.storage.updates import DetailArrays
from stream_gpm.storage.vocabulary import Vocabulary

_MOST_EVENTS = 16_384  # only the pages that are written to take memory
_threads = threading.local()


def batch_in(run: list[bytes], names: Binding[Names]) -> Batch | None:
    """None if Python has to read one of these. It holds until this thread reads another."""
    if not (binding := getattr(_threads, "inbox", None)):
        binding = _threads.inbox = Binding(empty_inbox(_MOST_EVENTS))
    stops = np.fromiter(accumulate(map(len, run)), np.int64, len(run))
    if not _read(binding.as_state(), names.as_argument(), b"".join(run), stops):
        return None
    inbox = binding.state
    count, ends, edge_ids, nodes, node_text, has_details, has_values, removes = inbox.sizes.item()
    ids = Joined(inbox.ends[:ends], 2 * count)
    values = inbox.values[:count] if has_values else NO_VALUES
    batch = Batch(ids, inbox.updates[:count], Vocabulary(), values, removes=bool(removes))
    if has_details:
        batch.details = _details_in(inbox, count, edge_ids)
    if nodes:
        batch.relabelled, batch.labels = zip(*_labels_in(inbox, nodes, node_text), strict=True)
    return batch


def is_reader_loaded() -> bool:
    return bool(cast(Any, _read).compiled.overloads)


def _labels_in(inbox: Inbox, nodes: int, length: int) -> Iterable[tuple[int, list[str]]]:
    """Each node's place among the ids, and the labels that it has last."""
    names, at, found = str(inbox.node_text[:length].data, "utf-8").split("\0"), 0, {}
    for update, count in inbox.nodes[:nodes].tolist():
        found[names[at]] = 2 * update, names[at + 1 : at + 1 + count]
        at += 1 + count
    return found.values()


def _details_in(inbox: Inbox, events: int, edge_ids: int) -> NumberedDetails:
    text, ends, _, _, spans = inbox.details
    sides = inbox.node_props, inbox.edge_props
    nodes, edges = (props.cells[: props.sizes.item()[0]] for props in sides)
    arrays = DetailArrays(
        text[: ends[edge_ids]], ends[: edge_ids + 2], nodes, edges, spans[:events]
    )
    return NumberedDetails(arrays, *map(_strings_in, sides))


def _strings_in(props: Props) -> Joined:
    _, length, count = props.sizes.item()
    return Joined(props.text[:length], count)


@bound_kernel
def _read(inbox: Inbox, names: Names, data: bytes, ends: Array) -> bool:
    inboxes.clear(inbox)
    for count, end in enumerate(ends):
        if not inboxes.read(inbox, names, data, ends[count - 1] if count else 0, end):
            return False
    return True
