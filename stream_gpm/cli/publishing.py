"""`stream-gpm publish`: feeds a publisher from files, or from the demo."""

from stream_gpm.cli import output
from stream_gpm.cli.inputs import reading_of
from stream_gpm.io.files.layout import File, Layout
from stream_gpm.server.runtime import demo_feed
from stream_gpm.server.runtime.batching import Batcher
from stream_gpm.server.runtime.uploading import upload


async def publish_files(publisher: Batcher, files: list[File], layout: Layout) -> bool:
    """Send each good message and report each bad one. Returns whether all were good."""
    are_good = True

    def reject(cause: str) -> None:
        nonlocal are_good
        output.note(f"error: {cause}")
        are_good = False

    async with publisher:
        with reading_of(layout, files) as reading:
            events = await upload(publisher, files, reading, reject)
    output.note(f"published {events:,} event{'s' * (events != 1)}")
    return are_good


async def publish_demo(publisher: Batcher) -> None:
    async with publisher:
        output.note("publishing an invented company's changes; Ctrl-C stops")
        await demo_feed.play(publisher.send)
