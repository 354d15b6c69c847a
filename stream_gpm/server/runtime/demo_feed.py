"""An invented company that never stops changing, for demonstrations."""

import asyncio
import random
from collections import deque
from collections.abc import Awaitable, Callable, Iterator

from stream_gpm.events import AddEdge, AddNode, Event, PutQuery, RemoveEdge, RemoveNode

_SECONDS_BETWEEN_MESSAGES = 0.1
_JOBS = ("Manager", "Developer", "Developer", "Developer", "Tester", "Designer")
_SHORT = {"Manager": "pm", "Developer": "dev", "Tester": "qa", "Designer": "ux"}
_STAFF = 240
_COLLABORATIONS = 900
_FURTHEST_DESK = 6
_QUERIES = {
    "squad": "(manager:Manager*1)--(developers:Developer*2..4), "
    "(developers)--(testers:Tester*1..2), (testers)--(manager)",
    "studio": "(designers:Designer*1..2)--(developers:Developer*2..3)",
}
_REVIEW = "(one:Developer)--(other:Developer), (one)--(tester:Tester)--(other)"


async def play(send: Callable[[list[Event]], Awaitable[object]]) -> None:
    for message in _company():
        await send(message)
        await asyncio.sleep(_SECONDS_BETWEEN_MESSAGES)


def _company(seed: int = 1) -> Iterator[list[Event]]:
    """First the staff and some queries. Then collaborations begin, and the oldest ones end."""
    rng = random.Random(seed)
    jobs = [_JOBS[desk % len(_JOBS)] for desk in range(_STAFF)]
    staff = [f"{_SHORT[job]}-{desk}" for desk, job in enumerate(jobs)]
    running: deque[tuple[str, str]] = deque()

    def begin() -> AddEdge:
        desk = rng.randrange(_STAFF)
        running.append((staff[desk], staff[desk - rng.randint(1, _FURTHEST_DESK)]))
        return AddEdge(*running[-1])

    yield [RemoveNode(name) for name in staff]  # what an earlier run left
    yield [AddNode(name, [job]) for name, job in zip(staff, jobs, strict=True)]
    yield [begin() for _ in range(_COLLABORATIONS)]
    yield [PutQuery(name, pattern, k=4, radius=1) for name, pattern in _QUERIES.items()]
    yield [PutQuery("reviews", _REVIEW, "isomorphism", symmetric="once")]
    while True:
        yield [RemoveEdge(*running.popleft()), begin()]
