"""The command that posts results to a webhook."""

import asyncio
import hashlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stream_gpm.cli import output
from stream_gpm.cli.options import EITHER, Graph, cluster_options, required, server_options, taking

if TYPE_CHECKING:
    from stream_gpm.kafka import Cluster
    from stream_gpm.server.http.client import RemoteServer


@taking(server=server_options, cluster=cluster_options)
def forward(
    to: Annotated[str, typer.Option(metavar="URL", help="The webhook.")],
    server: "RemoteServer | None",
    cluster: "Cluster | None",
    graph: Graph = "default",
    query: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this query. May repeat.")
    ] = None,
    secret: Annotated[
        str | None, typer.Option(help="Sign with this whsec_ secret. Use the variable.")
    ] = None,
    template: Annotated[
        Path | None, typer.Option(metavar="FILE", help="JSON that shapes each body.")
    ] = None,
    position: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to note how far it has come.")
    ] = None,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="The first time, begin with the past results.")
    ] = False,
) -> None:
    """Post each new result of a graph's queries to a webhook, in order and at least once."""
    from stream_gpm.server.forwarding.bodies import Template
    from stream_gpm.server.forwarding.from_kafka import KafkaForwarder
    from stream_gpm.server.forwarding.from_server import ServerForwarder
    from stream_gpm.server.forwarding.positions import Positions
    from stream_gpm.server.forwarding.webhook import Webhook
    from stream_gpm.server.runtime.log import key_of

    key_of(graph)
    if not server:
        required(cluster, EITHER)
    webhook, queries = Webhook(to, secret, Template(template) if template else None), query or []
    address = server.url.rstrip("/") if server else required(cluster).brokers
    kind = "a server" if server else f"the topics {required(cluster).prefix}.*"
    path = position or _default_path(address, kind, graph, to, *sorted(queries))
    positions = Positions(path, f"the graph {graph} of {kind}")

    async def run() -> None:
        async with webhook:
            forwarder = (
                ServerForwarder(server, graph, positions, webhook)
                if server
                else KafkaForwarder(required(cluster), graph, positions, webhook)
            )
            await forwarder.run(queries, from_start)

    output.show_logs()
    output.note(f"{'a new' if positions.is_new else 'the earlier'} position is in {path}")
    asyncio.run(run())


def _default_path(*settings: object) -> Path:
    folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    name = hashlib.sha256(repr(settings).encode()).hexdigest()[:16]
    return folder / "stream-gpm" / f"forward-{name}.json"
