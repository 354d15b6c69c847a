"""Log records as a sequencer would write them."""

import json

from stream_gpm.engine.facade import core_of, engine_over
from stream_gpm.io.files.export import as_events
from stream_gpm.server.runtime import log, snapshots
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.outputs import Answer, Ending
from stream_gpm.server.runtime.partition import Partition, Place, Terms
from stream_gpm.server.runtime.shard import Shard


def intake(messages, first, graph="g", shards=1, is_packed=True, time=1):
    encoded = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
    offsets = list(range(first, first + len(messages)))
    return log.encode(
        log.Intake(graph, shards, is_packed, time, encoded, graph.encode(), "in", 0, offsets, time)
    )


def partition_in(table, metrics=None, partitions=1, **terms):
    return Partition(Place("log", 0, partitions), table, metrics or Metrics(), Terms(**terms))


def results(outputs):
    """With a notice for each query that is dropped."""
    return [
        output[0]
        for output in outputs
        if isinstance(output, Answer) or (isinstance(output, Ending) and not output.is_replaced)
    ]


def without_stats(result):
    return {field: getattr(result, field) for field in result.__struct_fields__ if field != "stats"}


async def save(partition):
    """A checkpoint of every pipeline."""
    for pipeline in partition.uncut():
        partition.keep(partition.begin_cut(pipeline, may_fork=False))
    await partition.checkpoints.commit(partition.draft())


def restored_copy(shard):
    return restored_from(snapshot_of(shard))


def snapshot_of(shard):
    return list(map(bytearray, snapshots.snapshot(shard, snapshots.Inflow(0, {}, {}, {}))))


def restored_from(buffers):
    shard, _ = snapshots.restore(buffers, Metrics())
    shard.resume()
    return shard


def shard_over(engine):
    shard = Shard("default", 0, 1, Metrics())
    shard.core = core_of(engine)
    return shard


def restored_engine(engine):
    """A copy, by way of a checkpoint."""
    return engine_over(restored_copy(shard_over(engine)).core)


def exported(engine):
    return list(as_events(core_of(engine)))
