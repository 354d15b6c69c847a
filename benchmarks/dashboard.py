"""How responsive the dashboard is while it shows a large answer that changes quickly."""

import asyncio
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import msgspec

from benchmarks.measure import Figure, duration
from benchmarks.streams import post, serving
from stream_gpm.events import AddEdge, Event, PutQuery, RemoveEdge

ROWS = 1_000_000
CHANGES_A_SECOND, OF_A_MESSAGE = 10_000, 1_000
TURNS = 20
QUERY = PutQuery("all", "MATCH (a)-->(b) RETURN id(a) AS a, id(b) AS b", max_matches=2 * ROWS)
_WATCH_FRAMES = """() => {
    window.gaps = [];
    const note = (before) => requestAnimationFrame((now) => (gaps.push(now - before), note(now)));
    requestAnimationFrame(note);
}"""


def run(scale: float) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as data:
        yield from asyncio.run(_measure(int(ROWS * scale), Path(data)))


def _edge(kind: type, number: int) -> Event:
    return kind(f"a{number % 50_021}", f"b{number // 50_021}-{number % 997}")


async def _measure(rows: int, data: Path) -> list[Figure]:
    from playwright.async_api import async_playwright

    async with serving(data) as (session, *_), async_playwright() as playwright:
        await post(session, msgspec.json.encode(QUERY))
        for start in range(0, rows, 50_000):
            added = [_edge(AddEdge, number) for number in range(start, min(start + 50_000, rows))]
            await post(session, msgspec.json.encode(added))
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, sent, turns = await browser.new_page(), [0], []
        await page.goto(str((await session.get("/")).url))
        await page.get_by_text(f"{rows:,} rows").wait_for()
        changing, start = asyncio.create_task(_change(session, rows, sent)), time.perf_counter()
        await page.evaluate(_WATCH_FRAMES)
        for turn in range(TURNS):
            await asyncio.sleep(1)
            button, span = ("previous", "1 to 25") if turn % 2 else ("next", "26 to 50")
            asked = time.perf_counter()
            await page.dispatch_event(f"#{button}", "click")
            await page.wait_for_function(
                "span => document.getElementById('page-span').textContent.startsWith(span)",
                arg=span,
            )
            turns.append(time.perf_counter() - asked)
        rate = sent[0] / (time.perf_counter() - start)
        gaps = [gap / 1000 for gap in await page.evaluate("gaps")]
        changing.cancel()
    return [
        Figure(f"Changes a second to {rows:,} rows", rate, "", "", at_least=9_500),
        _worst("Between two frames", gaps, at_most=200),
        _worst("Turning a page", turns, at_most=1_000),
    ]


async def _change(session, rows: int, sent: list[int]) -> None:
    """The oldest rows go, and as many come."""
    start = time.perf_counter()
    while True:
        numbers = range(sent[0] // 2, (sent[0] + OF_A_MESSAGE) // 2)
        events = [e for n in numbers for e in (_edge(RemoveEdge, n), _edge(AddEdge, rows + n))]
        await post(session, msgspec.json.encode(events))
        sent[0] += OF_A_MESSAGE
        await asyncio.sleep(start + sent[0] / CHANGES_A_SECOND - time.perf_counter())


def _worst(name: str, seconds: list[float], at_most: int) -> Figure:
    detail = f"median {duration(median(seconds))}, mean {duration(mean(seconds))}"
    return Figure(f"{name}, at worst", 1000 * max(seconds), " ms", detail, at_most=at_most)
