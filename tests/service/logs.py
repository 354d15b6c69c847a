"""Log records as a sequencer would write them."""

import json

from stream_gpm.service import log
from stream_gpm.service.metrics import Metrics
from stream_gpm.service.outputs import Answer, Ending
from stream_gpm.service.partition import Partition, Place


def intake(messages, first, graph="g", shards=1, is_packed=True, time=1):
    encoded = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
    offsets = list(range(first, first + len(messages)))
    return log.encode(
        log.Intake(graph, shards, is_packed, time, encoded, graph.encode(), "in", 0, offsets, time)
    )


def partition_in(table, metrics=None, partitions=1):
    return Partition(Place("log", 0, partitions), table, metrics or Metrics())


def results(outputs):
    """With a notice for each query that is dropped."""
    return [
        output[0]
        for output in outputs
        if isinstance(output, Answer) or (isinstance(output, Ending) and not output.is_replaced)
    ]


def without_stats(result):
    return {field: getattr(result, field) for field in result.__struct_fields__ if field != "stats"}
