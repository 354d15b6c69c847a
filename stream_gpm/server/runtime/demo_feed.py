"""An invented company and an invented bank that never stop changing, for demonstrations."""

import asyncio
import random
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator

from stream_gpm.events import AddEdge, AddNode, Event, PutQuery, RemoveEdge, RemoveNode, SetWindow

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
_CREW = "(manager:Manager)--(developers:Developer*2), (developers)--(tester:Tester)"
_RINGS = """MATCH p = (a)-[t:PAID*2..4]->(a)
WHERE all(e IN t WHERE e.amount > 9000)
  AND all(i IN range(0, size(t) - 2) WHERE t[i].ts < t[i + 1].ts)
RETURN p AS ring, t[0].amount AS sent, t[-1].amount AS returned"""
_FIRST_NAMES = "Ada Bo Cleo Dov Eli Fay Gus Hana Ivo Jun Kit Lena Max Noor Omar Pia".split()  # noqa: SIM905
_ACCOUNTS = 60
_WINDOW_SECONDS = 20
_MESSAGES_BETWEEN_RINGS = 60


async def play(send: Callable[[list[Event]], Awaitable[object]]) -> None:
    for work, payments in zip(_company(), _bank(), strict=True):
        await send(work + payments)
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
    names = [f"{name} {initial}." for initial in "ABCDEFGHIJKLMNO" for name in _FIRST_NAMES]
    yield [
        AddNode(id, [job], {"name": name}) for id, job, name in zip(staff, jobs, names, strict=True)
    ]
    yield [begin() for _ in range(_COLLABORATIONS)]
    yield [PutQuery(name, pattern, k=4, radius=1) for name, pattern in _QUERIES.items()]
    yield [PutQuery("reviews", _REVIEW, "isomorphism", symmetric="once")]
    yield [PutQuery("crew", _CREW, "roster", k=4, max_shared=0)]
    while True:
        yield [RemoveEdge(*running.popleft()), begin()]


def _bank(seed: int = 1) -> Iterator[list[Event]]:
    """Small payments, and now and then a large sum that goes round and comes back."""
    rng, accounts = random.Random(seed), [f"account-{number}" for number in range(_ACCOUNTS)]

    def payment(src: str, dst: str, amount: int) -> AddEdge:
        now = round(time.time(), 3)
        return AddEdge(src, dst, "PAID", ts=now, id=f"{src}@{now}", props={"amount": amount})

    opened = [AddNode(account, ["Account"]) for account in accounts]
    yield [*opened, SetWindow(_WINDOW_SECONDS, now=time.time()), PutQuery("fraud", _RINGS)]
    while True:
        ring, amount = rng.sample(accounts, rng.randint(2, 4)), rng.randrange(9_500, 9_990, 10)
        for step, (src, dst) in enumerate(zip(ring, [*ring[1:], ring[0]], strict=True)):
            yield [payment(src, dst, amount - 100 * step)]
        for _ in range(_MESSAGES_BETWEEN_RINGS):
            src, dst = rng.sample(accounts, 2)
            yield [payment(src, dst, rng.randrange(5, 900))]
