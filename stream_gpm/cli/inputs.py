"""The options that name and describe files, and reading those with a progress bar."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, NamedTuple

import typer

from stream_gpm import limits
from stream_gpm.cli import output
from stream_gpm.errors import InputError
from stream_gpm.io.files.layout import FORMATS, File, Layout, Reading, files_of, stored_files

_WORTH_A_BAR = 8 * 1024 * 1024
Paths = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="FILE", help="Events, graphs or tables, read last; - is standard input."
    ),
]
Events = Annotated[
    str | None, typer.Option(metavar="FILE", help="JSON lines, applied after the others.")
]


class Inputs(NamedTuple):
    layout: Layout
    nodes: Sequence[str]
    edges: Sequence[str]

    def files(self, others: Sequence[str] | None, events: Sequence[str] = ()) -> list[File]:
        try:
            return files_of(self.layout, self.nodes, self.edges, others or (), events)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    def graph_files(self, others: Sequence[str] | None, events: str | None) -> list[File]:
        if not (files := self.files(others, [events] if events else [])):
            raise typer.BadParameter("give the graph as FILE, --edges FILE or --events FILE")
        return files


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def input_options(
    nodes: Annotated[
        list[str] | None, _option("[LABEL=]FILE", "Nodes: id, labels, properties. May repeat.")
    ] = None,
    edges: Annotated[
        list[str] | None, _option("[TYPE=]FILE", "Edges, or a whole graph. May repeat.")
    ] = None,
    node_columns: Annotated[
        list[str] | None, _option("NAMES", "Name them in order, such as id,_,labels.")
    ] = None,
    edge_columns: Annotated[
        list[str] | None, _option("NAMES", "Name them in order, such as ts,source,target.")
    ] = None,
    id_column: Annotated[
        str | None, _option("COLUMN", "A name or a number; or bank,number.")
    ] = None,
    label_column: Annotated[str | None, _option("COLUMN", "Or an attribute, or none.")] = None,
    label_separator: Annotated[str, _option("CHARS", "Each parts the labels in a cell.")] = ";|",
    source_column: Annotated[str | None, _option("COLUMN", "Where an edge starts.")] = None,
    target_column: Annotated[str | None, _option("COLUMN", "Where it ends.")] = None,
    type_column: Annotated[str | None, _option("COLUMN", "Its type.")] = None,
    p_column: Annotated[str | None, _option("COLUMN", "Its probability.")] = None,
    time_column: Annotated[str | None, _option("COLUMN", "Its time.")] = None,
    time_format: Annotated[
        str | None, _option("FORMAT", "s, ms, us, ns, excel, or such as '%d/%m/%Y'.")
    ] = None,
    edge_id_column: Annotated[str | None, _option("COLUMN", "Its id.")] = None,
    id_space: Annotated[
        list[str] | None, _option("SPACE=COLUMN", "Keeps its ids apart from others. May repeat.")
    ] = None,
    sort_by_time: Annotated[
        bool, typer.Option("--sort-by-time", help="Send edges in order of time.")
    ] = False,
    parallel: Annotated[
        bool, typer.Option("--parallel", help="Keep each row as an edge of its own.")
    ] = False,
    edge_properties: Annotated[
        bool, typer.Option(help="Keep an edge's other columns as its properties.")
    ] = True,
    both_ways: Annotated[
        bool, typer.Option("--both-ways", help="Add each edge's reverse too.")
    ] = False,
    taxonomy: Annotated[str | None, _option("FILE", "Labels and parents, or Turtle.")] = None,
    snake_case: Annotated[
        bool, typer.Option("--snake-case", help="Write the taxonomy's RecordLabel as record_label.")
    ] = False,
    header: Annotated[
        bool | None,
        typer.Option("--header/--no-header", help="Whether a table's first row names its columns."),
    ] = None,
    delimiter: Annotated[str | None, _option("CHAR", "What parts cells; or tab, or space.")] = None,
    decimal: Annotated[str | None, _option(".|,", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1251.")] = None,
    format: Annotated[str | None, _option("NAME", f"{', '.join(FORMATS)}.")] = None,
    max_expansion: Annotated[
        int, typer.Option(min=1, metavar="TIMES", help="How far a packed file may expand.")
    ] = limits.EXPANSION,
) -> Inputs:
    stated = {name: value for name, value in locals().items() if value is not None}
    named = stated.pop("nodes", ()), stated.pop("edges", ())
    return Inputs(Layout(**stated), *named)


def warn(text: str) -> None:
    output.note(f"warning: {text}")


@contextmanager
def reading_of(layout: Layout, files: list[File], prints: bool = False) -> Iterator[Reading]:
    """With a progress bar, unless results are to go to the same terminal meanwhile."""
    paths = [path for file in files for path in file.paths]
    total = sum(file.stat().st_size for path in paths for file in stored_files(path))
    if total < _WORTH_A_BAR or not sys.stderr.isatty() or (prints and sys.stdout.isatty()):
        yield Reading(layout, warn)
        return
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    columns = "Reading", BarColumn(), DownloadColumn(), TimeRemainingColumn()
    console = Console(file=sys.stderr, markup=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("", total=total)
        yield Reading(layout, warn, lambda size: progress.advance(task, size))
