"""The commands that talk to Kafka or to a server."""

import asyncio
from typing import TYPE_CHECKING, Annotated

import typer

from stream_gpm.cli import output
from stream_gpm.cli.inputs import Inputs, Paths, input_options
from stream_gpm.cli.options import (
    EITHER,
    Graph,
    cluster_options,
    output_options,
    required,
    server_options,
    taking,
)
from stream_gpm.cli.output import Printer

if TYPE_CHECKING:
    from stream_gpm.kafka import Cluster
    from stream_gpm.server.http.client import RemoteServer


@taking(cluster=cluster_options)
def create(
    cluster: "Cluster | None",
    partitions: Annotated[
        int, typer.Option(min=1, max=10_000, help="The most workers that can share the work.")
    ] = 8,
    replication_factor: Annotated[
        int | None, typer.Option(min=1, max=100, help="By default 3, or all brokers if fewer.")
    ] = None,
) -> None:
    """Create the topics that are missing, and check the others."""
    from stream_gpm.server.kafka import topics

    output.show_logs()
    cluster = required(cluster)
    created = asyncio.run(topics.create(cluster, partitions, replication_factor))
    for name in (topic.name(cluster) for topic in topics.TOPICS):
        output.note(f"{'created' if name in created else 'exists '} {name}")


@taking(server=server_options, cluster=cluster_options, inputs=input_options)
def publish(
    server: "RemoteServer | None",
    cluster: "Cluster | None",
    inputs: Inputs,
    files: Paths = None,
    graph: Graph = "default",
    batch: Annotated[bool, typer.Option(help="Whether messages may travel together.")] = True,
    msgpack: Annotated[bool, typer.Option("--msgpack", help="Write MessagePack.")] = False,
    ordered: Annotated[
        bool, typer.Option("--ordered", help="Write query events only to the graph's topic.")
    ] = False,
    demo: Annotated[
        bool, typer.Option("--demo", help="Send an invented, ever-changing company instead.")
    ] = False,
) -> None:
    """Send messages or files to a graph."""
    if bool(chosen := inputs.files(files)) == demo:
        raise typer.BadParameter("give either files (- for standard input) or --demo")
    from stream_gpm.cli import publishing
    from stream_gpm.kafka import Publisher
    from stream_gpm.server.http.client import Poster

    output.show_logs()
    manner = {"batch": batch, "msgpack": msgpack}
    publisher = (
        Poster(server, graph, **manner)
        if server
        else Publisher(required(cluster, EITHER), graph, ordered=ordered, **manner)
    )
    if demo:
        asyncio.run(publishing.publish_demo(publisher))
    elif not asyncio.run(publishing.publish_files(publisher, chosen, inputs.layout)):
        raise typer.Exit(1)


@taking(server=server_options, cluster=cluster_options, printer=output_options)
def watch(
    server: "RemoteServer | None",
    cluster: "Cluster | None",
    printer: Printer,
    graph: Annotated[str | None, typer.Option(help="Only this graph.")] = None,
    query: Annotated[str | None, typer.Option(help="Only queries of this name.")] = None,
    once: Annotated[bool, typer.Option("--once", help="Stop after the current answers.")] = False,
) -> None:
    """Print each query's current answer, and then each new one."""
    from stream_gpm.kafka import Subscriber
    from stream_gpm.server.http.client import Listener

    subscriber = (
        Listener(server, graph, query)
        if server
        else Subscriber(required(cluster, EITHER), graph, query)
    )

    async def follow() -> None:
        async with subscriber:
            if not subscriber.current:
                output.note("no results yet")
            if once:
                for name in sorted(subscriber.current):
                    printer.show(subscriber.current[name])
            else:
                async for news in subscriber:
                    printer.show(news)

    output.show_logs()
    asyncio.run(follow())
