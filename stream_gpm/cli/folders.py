"""The commands that work on a data folder of `serve`, which may be running."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from stream_gpm.cli import output
from stream_gpm.cli.options import Graph, taking
from stream_gpm.errors import InputError, unknown

_BYTES_A_LINE = 64 * 1024
_Data = Annotated[Path, typer.Option(metavar="DIR", help="The data folder.")]
_File = Annotated[Path, typer.Argument(help="The backup.")]


@taking()
def backup(file: _File, data: _Data) -> None:
    """Copy a data folder into one file. The server may be running."""
    from stream_gpm.server.local.backups import back_up

    output.show_logs()
    back_up(data, file)
    output.note(f"wrote {file}")


@taking()
def restore(file: _File, data: _Data) -> None:
    """Make a new data folder from a backup."""
    from stream_gpm.server.local import backups

    backups.restore(file, data)
    output.note(f"restored {data}")


@taking()
def export(data: _Data, graph: Graph = "default") -> None:
    """Print a graph and its queries as JSON lines, for `replay` or `publish`."""
    from stream_gpm.cli.compiling import watch_for_compiling
    from stream_gpm.io.files.export import as_events
    from stream_gpm.server.local.data_folder import PLACE, DataFolder
    from stream_gpm.server.runtime.metrics import Metrics
    from stream_gpm.server.runtime.partition import Partition, Terms

    output.show_logs()
    watch_for_compiling(needs_teams=False)
    with DataFolder(data, is_read_only=True) as store:
        partition = Partition(PLACE, store, Metrics(), Terms(only=graph))
        for record in store.records(partition.position):
            list(partition.handle(record))
    if not (pipeline := partition.pipelines.get(f"{graph}/0")):
        raise InputError(unknown("graph", graph, sorted(partition.passed_over)))
    for line in _lines(map(msgspec.json.encode, as_events(pipeline.shard.core))):
        output.write(b"[%b]\n" % b",".join(line))


def _lines(events: Iterable[bytes]) -> Iterator[list[bytes]]:
    line, size = list[bytes](), 0
    for event in events:
        if line and size + len(event) > _BYTES_A_LINE:
            yield line
            line, size = [], 0
        line.append(event)
        size += len(event)
    if line:
        yield line
