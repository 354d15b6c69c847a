"""Slows the sequencers down while an engine is behind, so that each step takes more messages.

Only a sequencer can pack, because a replay has to take the same steps. Left alone it would keep up
with any stream, in records so small that their refreshes swamp the engine.
"""

import time

from msgspec import Struct

_HALF_LIFE_SECONDS = 1.5
_LONGEST_SECONDS = 5.0
_NEGLIGIBLE_SECONDS = 0.01


class Pace(Struct, tag_field="type", tag="pace", frozen=True):
    """A worker asks for this long between two records of a log partition."""

    partition: int
    seconds: float


class Paces:
    """What has been asked for. It fades unless it is asked for again."""

    def __init__(self) -> None:
        self._asked: dict[int, tuple[float, float]] = {}  # the seconds, and when

    def seconds(self, partition: int) -> float:
        seconds, since = self._asked.get(partition, (0, 0))
        faded: float = seconds * 0.5 ** ((time.monotonic() - since) / _HALF_LIFE_SECONDS)
        return faded

    def note(self, pace: Pace) -> None:
        seconds = max(min(pace.seconds, _LONGEST_SECONDS), self.seconds(pace.partition))
        self._asked[pace.partition] = seconds, time.monotonic()

    def ask(self, partition: int, behind_for: float) -> Pace | None:
        """For an engine that has had records waiting for this long: a pace, if it would be news."""
        pace = Pace(partition, min(behind_for / 2, _LONGEST_SECONDS))
        if pace.seconds < 1.25 * self.seconds(partition) + _NEGLIGIBLE_SECONDS:
            return None
        self.note(pace)
        return pace
