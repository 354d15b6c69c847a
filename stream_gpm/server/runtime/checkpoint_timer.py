"""Tells for how long a partition has had records that no checkpoint holds, and when one is due."""

import time
from weakref import WeakKeyDictionary

from stream_gpm.server.runtime.partition import Partition


class CheckpointTimer:
    """A checkpoint that leaves a stalled graph out puts off the next, but the age goes on."""

    def __init__(self) -> None:
        self._unsaved: WeakKeyDictionary[Partition, tuple[int, float]] = WeakKeyDictionary()
        self._drafted_at: WeakKeyDictionary[Partition, float] = WeakKeyDictionary()

    def age(self, partition: Partition) -> float:
        """Since it was first seen with such records."""
        now, (position, since) = time.monotonic(), self._unsaved.get(partition, (0, 0))
        if position <= partition.saved_position:
            self._unsaved[partition] = partition.position, (since := now)
        return now - since

    def is_due(self, partition: Partition, interval: float) -> bool:
        pause = time.monotonic() - self._drafted_at.get(partition, -interval)
        return min(self.age(partition), pause) >= interval

    def note_draft(self, partition: Partition) -> None:
        self._drafted_at[partition] = time.monotonic()
