"""The commands that run a server."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stream_gpm.cli import output
from stream_gpm.cli.inputs import Inputs, Paths, input_options
from stream_gpm.cli.options import cluster_options, required, serving_options, taking
from stream_gpm.errors import InputError, quoted

if TYPE_CHECKING:
    from stream_gpm.kafka import Cluster
    from stream_gpm.server.http.settings import Settings


@taking(settings=serving_options, inputs=input_options)
def serve(
    settings: "Callable[[Path | None], Settings]",
    inputs: Inputs,
    files: Paths = None,
    graph: Annotated[str, typer.Option(help="The graph that files go into.")] = "default",
    demo: Annotated[bool, typer.Option("--demo", help="Keep changing an invented graph.")] = False,
    history_hours: Annotated[
        float, typer.Option(min=0, help="For how long past results are kept.")
    ] = 168,
    history_size: Annotated[
        float, typer.Option(min=0, metavar="MB", help="The most room that they take.")
    ] = 256,
) -> None:
    """Run a durable server and its dashboard, without Kafka.

    With files to load or with --demo, --data is optional, and without it nothing is kept.
    """
    loaded = inputs.files(files)
    with tempfile.TemporaryDirectory(prefix="stream-gpm-") as scratch:
        chosen = settings(Path(scratch) if demo or loaded else None)
        from stream_gpm.cli.server_process import work
        from stream_gpm.server.local.seeding import Seed
        from stream_gpm.server.local.server import LocalServer
        from stream_gpm.server.runtime.log import key_of

        output.show_logs()
        seed = Seed(key_of(graph).decode(), loaded, inputs.layout) if loaded else None
        server = LocalServer(chosen, demo, seed, (history_hours * 3600, history_size * 2**20))
        status = work(server.backend, server.run())
    output.exit_at_once(status)


@taking(cluster=cluster_options, settings=serving_options)
def worker(
    settings: "Callable[[Path | None], Settings]",
    cluster: "Cluster | None",
    shards: Annotated[
        list[str] | None,
        typer.Option(metavar="GRAPH=N", help="Spread a new graph's queries over N shards."),
    ] = None,
    capture: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file that maps other systems' topics."),
    ] = None,
    registry: Annotated[
        str | None, typer.Option(metavar="URL", help="The schema registry, for those in Avro.")
    ] = None,
    registry_username: Annotated[str | None, typer.Option(help="For that registry.")] = None,
    registry_password: Annotated[str | None, typer.Option(help="Use the variable.")] = None,
    msgpack: Annotated[bool, typer.Option("--msgpack", help="Write MessagePack results.")] = False,
    session_timeout: Annotated[
        float,
        typer.Option(min=1, max=1800, metavar="SECONDS", help="When a silent worker is replaced."),
    ] = 10,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show the logs of Faust and aiokafka too.")
    ] = False,
) -> None:
    """Answer the queries of the graphs in Kafka, until stopped."""
    cluster, chosen, counts = (
        required(cluster),
        settings(None),
        dict(map(_shard_count, shards or ())),
    )
    from stream_gpm.cli.server_process import work
    from stream_gpm.io.capture.mapping import Captures, read_mapping
    from stream_gpm.server.kafka.registry import Registry
    from stream_gpm.server.kafka.worker import Options, Worker
    from stream_gpm.server.runtime.log import key_of

    captures = read_mapping(capture) if capture else Captures()
    for graph in captures.graphs:
        key_of(graph)
    schemas = Registry(registry, registry_username, registry_password) if registry else None
    output.show_logs(verbose)
    server = Worker(cluster, chosen, Options(counts, msgpack, session_timeout, captures, schemas))
    output.exit_at_once(work(server.backend, server.run()))


def _shard_count(setting: str) -> tuple[str, int]:
    from stream_gpm.server.runtime.log import key_of

    parts = re.fullmatch(r"(.+)=([1-9][0-9]{0,4})", setting)
    try:
        if not parts:
            raise InputError(f"expected GRAPH=N, such as default=2, and got {quoted(setting)}")
        return key_of(parts[1]).decode(), int(parts[2])
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint="--shards") from None
