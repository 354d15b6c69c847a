"""The commands that talk to Kafka, and their options."""

import asyncio
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stream_gpm.cli import output
from stream_gpm.cli.options import AsJson, with_cluster
from stream_gpm.errors import InputError, quoted

if TYPE_CHECKING:
    from stream_gpm.kafka import Cluster


@with_cluster
def create(
    cluster: "Cluster",
    partitions: Annotated[
        int, typer.Option(min=1, max=10_000, help="The most workers that can share the work.")
    ] = 8,
    replication_factor: Annotated[
        int | None, typer.Option(min=1, max=100, help="By default 3, or all brokers if fewer.")
    ] = None,
) -> None:
    """Create the topics that are missing, and check the others."""
    from stream_gpm.kafka import topics

    output.show_logs()
    created = asyncio.run(topics.create(cluster, partitions, replication_factor))
    for name in (topic.name(cluster) for topic in topics.TOPICS):
        output.note(f"{'created' if name in created else 'exists '} {name}")


@with_cluster
def worker(
    cluster: "Cluster",
    data: Annotated[Path, typer.Option(metavar="DIR", help="A folder for this worker's tables.")],
    port: Annotated[int, typer.Option(min=1, max=65535, help="For probes and metrics.")] = 8080,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    shards: Annotated[
        list[str] | None,
        typer.Option(metavar="GRAPH=N", help="Spread a new graph's queries over N shards."),
    ] = None,
    packing: Annotated[
        bool, typer.Option(help="Whether waiting messages may share one refresh.")
    ] = True,
    msgpack: Annotated[bool, typer.Option("--msgpack", help="Write MessagePack results.")] = False,
    checkpoint_interval: Annotated[
        float, typer.Option(min=0.1, metavar="SECONDS", help="How long changes may go unsaved.")
    ] = 30,
    session_timeout: Annotated[
        float,
        typer.Option(min=1, max=1800, metavar="SECONDS", help="When a silent worker is replaced."),
    ] = 10,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show the logs of Faust and aiokafka too.")
    ] = False,
) -> None:
    """Answer the queries of the graphs in Kafka, until stopped."""
    counts = dict(map(_shard_count, shards or ()))
    from stream_gpm.cli.working import work
    from stream_gpm.kafka.worker import Options

    output.show_logs(verbose)
    timings = checkpoint_interval, session_timeout
    work(cluster, Options(data, host, port, counts, packing, msgpack, *timings))


@with_cluster
def publish(
    cluster: "Cluster",
    files: Annotated[
        list[str] | None,
        typer.Argument(help="JSON lines, one message a line; - is standard input."),
    ] = None,
    graph: Annotated[str, typer.Option(help="The graph's name.")] = "default",
    batch: Annotated[bool, typer.Option(help="Whether lines may share a message.")] = True,
    msgpack: Annotated[bool, typer.Option("--msgpack", help="Write MessagePack.")] = False,
    demo: Annotated[
        bool, typer.Option("--demo", help="Send an invented, ever-changing company instead.")
    ] = False,
) -> None:
    """Send messages to a graph."""
    if bool(files) == demo:
        raise typer.BadParameter("give either files (- for standard input) or --demo")
    from stream_gpm.cli import publishing
    from stream_gpm.kafka import Publisher

    output.show_logs()
    publisher = Publisher(cluster, graph, batch=batch, msgpack=msgpack)
    if not files:
        asyncio.run(publishing.publish_demo(publisher))
    elif not asyncio.run(publishing.publish_files(publisher, files)):
        raise typer.Exit(1)


@with_cluster
def watch(
    cluster: "Cluster",
    graph: Annotated[str | None, typer.Option(help="Only this graph.")] = None,
    query: Annotated[str | None, typer.Option(help="Only queries of this name.")] = None,
    once: Annotated[bool, typer.Option("--once", help="Stop after the current answers.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print each query's current answer, and then each new one."""
    from stream_gpm.kafka import Subscriber

    async def follow() -> None:
        async with Subscriber(cluster, graph, query) as subscriber:
            if not subscriber.current:
                output.note("no results yet")
            if once:
                for name in sorted(subscriber.current):
                    output.show(subscriber.current[name], as_json)
            else:
                async for news in subscriber:
                    output.show(news, as_json)

    output.show_logs()
    asyncio.run(follow())


def _shard_count(setting: str) -> tuple[str, int]:
    from stream_gpm.service.log import graph_named

    parts = re.fullmatch(r"(.+)=([1-9][0-9]{0,4})", setting)
    try:
        if not parts:
            raise InputError(f"expected GRAPH=N, such as default=2, and got {quoted(setting)}")
        return graph_named(parts[1].encode(errors="surrogatepass")), int(parts[2])
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint="--shards") from None
