"""An invented company that never stops changing, for demonstrations."""

import random
from collections import deque
from collections.abc import Iterator

from stream_gpm.events import AddEdge, AddNode, Event, PutQuery, RemoveEdge, RemoveNode

SECONDS_BETWEEN_MESSAGES = 0.2
_JOBS = ("Manager", "Developer", "Developer", "Developer", "Tester", "Designer")
_STAFF = 240
_COLLABORATIONS = 480
_FURTHEST_DESK = 6
_QUERIES = {
    "squad": "(manager:Manager*1)--(developers:Developer*2..4), "
    "(developers)--(testers:Tester*1..2), (testers)--(manager)",
    "studio": "(designers:Designer*1..2)--(developers:Developer*2..3)",
}


def company(seed: int = 1) -> Iterator[list[Event]]:
    """First the staff and two queries. Then collaborations begin, and the oldest ones end."""
    rng = random.Random(seed)
    jobs = [_JOBS[desk % len(_JOBS)] for desk in range(_STAFF)]
    staff = [f"{job.lower()}-{desk}" for desk, job in enumerate(jobs)]
    running: deque[tuple[str, str]] = deque()

    def begin() -> AddEdge:
        desk = rng.randrange(_STAFF)
        running.append((staff[desk], staff[desk - rng.randint(1, _FURTHEST_DESK)]))
        return AddEdge(*running[-1])

    yield [RemoveNode(name) for name in staff]  # what an earlier run left
    yield [AddNode(name, [job]) for name, job in zip(staff, jobs, strict=True)]
    yield [begin() for _ in range(_COLLABORATIONS)]
    yield [PutQuery(name, pattern, k=5, radius=1) for name, pattern in _QUERIES.items()]
    while True:
        yield [RemoveEdge(*running.popleft()), begin()]
