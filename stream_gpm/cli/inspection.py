"""`stream-gpm inspect`: a team query's tables, as the newest checkpoint has them."""

import sys
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import msgspec
import typer

from stream_gpm.cli import output
from stream_gpm.cli.options import AsJson, Graph, taking
from stream_gpm.engine.snapshots import TABLES
from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.results import abridged

if TYPE_CHECKING:
    from stream_gpm.server.runtime.checkpoints import Table

_Tables: TypeAlias = Mapping[str, list[dict[str, Any]]]


@taking()
def inspect(
    query: Annotated[str, typer.Argument(help="A team query's name.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="Of `serve`, or of a worker.")],
    graph: Graph = "default",
    table: Annotated[str | None, typer.Option(help="Only up, bf, fbm or partial_matches.")] = None,
    rows: Annotated[int, typer.Option(min=1, help="Of each table, on a terminal.")] = 10,
    as_json: AsJson = False,
) -> None:
    """Show a team query's tables. The server may be running."""
    if table not in (None, *TABLES):
        raise typer.BadParameter(unknown("table", table or "", TABLES), param_hint="--table")
    version, tables = _read(data, graph, query)
    for name in [table] if table else TABLES:
        entries = _rows(tables, name)
        if as_json or not sys.stdout.isatty():
            lines = ({"table": name, "version": version, **entry} for entry in entries)
            sys.stdout.buffer.writelines(msgspec.json.encode(line) + b"\n" for line in lines)
            sys.stdout.buffer.flush()
            continue
        first = list(islice(entries, rows))
        count, screen = len(first) + sum(1 for _ in entries), output.console()
        screen.print(f"{name} at version {version}: {count:,} entries", style="bold")
        if first:
            shown = output.empty_table(first[0])
            for entry in first:
                shown.add_row(*(output.printable(_in_words(value)) for value in entry.values()))
            screen.print(shown)
        screen.print()


def _read(folder: Path, graph: str, query: str) -> tuple[int, _Tables]:
    from stream_gpm.queries.team.tables import LAYOUT
    from stream_gpm.server.runtime.checkpoints import Checkpoints
    from stream_gpm.server.runtime.snapshots import tables_of

    graphs, queries = set[str](), set[str]()

    def is_wanted(shard: str) -> bool:
        graphs.add(shard.rpartition("/")[0])
        return shard.rpartition("/")[0] == graph

    output.show_logs()
    with closing(_stores(folder)) as stores:
        for store in stores:
            for version, found in Checkpoints(store).load(tables_of, is_wanted).values():
                queries.update(found)
                if (tables := found.get(query)) and tables["up"][0]["layout"] != LAYOUT:
                    raise InputError("these tables are from a newer release; upgrade stream-gpm")
                if tables:
                    return version, tables
    if not graphs:
        raise InputError(
            f"{folder} has no checkpoint yet; a server writes one every 30 s by default"
        )
    if graph not in graphs:
        raise InputError(unknown("graph", graph, sorted(graphs)))
    if query not in queries:
        raise InputError(f"in the last checkpoint: {unknown('query', query, sorted(queries))}")
    raise InputError(
        f"{quoted(query)} has no tables here; only team queries that run have them, "
        "once more than one team is possible"
    )


def _stores(folder: Path) -> "Generator[Table, None, None]":
    from stream_gpm.server.local.data_folder import DataFolder, open_to_read
    from stream_gpm.server.runtime.rocksdb import Reader

    partitions = sorted(folder.glob("kafka/**/checkpoints-*.db"))
    if not partitions:
        with DataFolder(folder, is_read_only=True) as store:
            yield store
    for path in partitions:
        with closing(open_to_read(path)) as database:
            yield Reader(database)


def _rows(tables: _Tables, name: str) -> Iterator[dict[str, Any]]:
    """With ids for numbers, names for masks, and densities for levels."""
    from stream_gpm.matching.density import LEVELS_PER_UNIT, UNBOUNDED
    from stream_gpm.queries.team.verdicts import NO_FIT, NO_MATCH, RESERVED, VERDICTS

    fragments, centres = tables["up"][0]["fragments"], tables.get("fbm", [])
    parts = [*map(str, range(len(fragments))), "whole"]

    def named(code: int) -> list[str]:
        return [part for bit, part in enumerate(parts) if code >> bit & 1]

    if name == "up":
        for number, part in enumerate(fragments):
            yield {"fragment": number, "roles": [*part["roles"]], "changed_at": part["changed_at"]}
    for code, loosened in enumerate(tables["bf"][0]["loosened"] if name == "bf" else ()):
        yield {"may_match": named(code), "loosened": named(loosened)}
    for page in centres if name == "fbm" else ():
        for at, verdicts in enumerate(page["verdicts"]):
            bound, has_none = page["bound"][at], verdicts[-1] in (NO_FIT, NO_MATCH)
            yield {
                "centre": page["id"][at],
                "may_match": named(page["code"][at] if has_none else -1),
                "balls": ["team" if each == RESERVED else VERDICTS[each] for each in verdicts],
                "density_at_most": None if bound == UNBOUNDED else bound / LEVELS_PER_UNIT,
                "crowded": page["crowded"][at],
            }
    if name == "partial_matches":
        ids = {
            n: text for page in centres for n, text in zip(page["node"], page["id"], strict=True)
        }
        bits = {role: bit for part in fragments for role, bit in part["roles"].items()}
        for ball in (ball for page in tables.get(name, ()) for ball in page["balls"]):
            members = sorted(zip(map(ids.__getitem__, ball["nodes"]), ball["roles"], strict=True))
            nodes = {
                r: [node for node, held in members if held >> bit & 1] for r, bit in bits.items()
            }
            kept = {"radius": ball["radius"], "witness": ball["witness"], "nodes": nodes}
            yield {"centre": ids[ball["centre"]], **kept}


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{role}: {abridged(nodes)}" for role, nodes in value.items() if nodes)
    return ", ".join(value) if isinstance(value, list) else "" if value is None else str(value)
