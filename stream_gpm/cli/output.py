"""Results go to standard output, as tables or JSON lines. All else goes to standard error."""

import sys
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stream_gpm.results import TopK, abridged


def console() -> Console:
    """Takes nothing in users' text for markup, and prints what it cannot encode as `?`."""
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    return Console(markup=False, emoji=False, highlight=False)


def note(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def show(result: TopK, as_json: bool) -> None:
    if as_json or not sys.stdout.isatty():
        sys.stdout.buffer.write(result.to_json().encode() + b"\n")
        sys.stdout.buffer.flush()
        return
    screen = console()
    screen.print(
        printable(f"{result.query} at version {result.version}: {result.summary()}"), style="bold"
    )
    if result.matches:
        table = empty_table(["#", "density", *result.matches[0].nodes, ""])
        for rank, team in enumerate(result.matches, 1):
            cells = [printable(abridged(nodes)) for nodes in team.nodes.values()]
            is_news = team.id in result.entered and len(result.entered) < len(result.matches)
            table.add_row(
                str(rank), f"{team.score:.3f}", *cells, Text("entered" * is_news, "green")
            )
        screen.print(table)
    screen.print()


def empty_table(headings: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in headings:
        table.add_column(Text(printable(heading)), overflow="fold")
    return table
