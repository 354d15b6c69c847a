"""`stream-gpm similar`: edit-distance search between two files of small graphs."""

import sys
from typing import Annotated

import msgspec
import typer

from stream_gpm import limits
from stream_gpm.cli import output
from stream_gpm.cli.inputs import warn
from stream_gpm.cli.options import AsJson, taking
from stream_gpm.io.files.layout import Layout, Reading


@taking()
def similar(
    database: Annotated[str, typer.Argument(help="Graphs in the t/v/e format.")],
    queries: Annotated[str, typer.Argument(help="The same.")],
    tau: Annotated[int, typer.Option(min=0, max=limits.TAU, help="The most edits.")],
    max_steps: Annotated[
        int, typer.Option(min=1, max=limits.STEPS, help="Give a query up beyond this many steps.")
    ] = limits.DEFAULT_STEPS,
    layers: Annotated[
        int, typer.Option(min=0, max=limits.LAYERS, help="Build an index of partitions first.")
    ] = 0,
    as_json: AsJson = False,
) -> None:
    """Find the graphs within an edit distance of each query."""
    from stream_gpm.cli.compiling import watch_for_compiling
    from stream_gpm.io.files.collection_files import search

    watch_for_compiling(needs_teams=False)
    status, table = 0, output.empty_table(["query", "graph", "distance"])
    for name, hits in search(database, queries, tau, max_steps, layers, Reading(Layout(), warn)):
        if isinstance(hits, str):
            output.note(f"error: query {name!r} has no answer: {hits}")
            status = 1
        elif as_json or not sys.stdout.isatty():
            listed = [{"graph": graph, "distance": far} for graph, far in hits.items()]
            output.write(msgspec.json.encode({"query": name, "hits": listed}) + b"\n")
        else:
            for graph, far in hits.items() or [("none", "")]:
                table.add_row(output.printable(name), output.printable(graph), str(far))
    if table.rows:
        output.console().print(table)
    raise typer.Exit(status)
