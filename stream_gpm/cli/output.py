"""Results go to standard output, as tables, JSON lines or CSV. All else goes to standard error."""

import logging
import os
import sys
from collections.abc import Iterable
from typing import Literal, NoReturn

import msgspec
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stream_gpm.results import (
    Changes,
    Match,
    News,
    RowChanges,
    TopK,
    TopRows,
    cell_in_words,
    described,
    signed,
)


def console() -> Console:
    """Takes nothing in users' text for markup, and prints what it cannot encode as `?`."""
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    return Console(markup=False, emoji=False, highlight=False)


def note(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


def show_logs(of_libraries: bool = False) -> None:
    """The libraries log each retry as an error, so by default only our own lines are shown."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    if not of_libraries:
        handler.addFilter(logging.Filter("stream_gpm"))
    logging.basicConfig(handlers=[handler], level=logging.INFO if of_libraries else logging.WARNING)
    logging.getLogger("stream_gpm").setLevel(logging.INFO)


def exit_at_once(status: int) -> NoReturn:
    """Without waiting for threads, or trying again to flush what could not be written."""
    os._exit(status)


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def write(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


class Printer:
    def __init__(self, form: Literal["json", "csv"] | None) -> None:
        self.form = form
        self.shown: list[str] = []  # the properties that have a column in CSV
        self._header = ""

    def show(self, result: News) -> None:
        if self.form == "csv":
            self._show_csv(result)
        elif self.form or not sys.stdout.isatty():
            write(msgspec.json.encode(result) + b"\n")
        else:
            _show_table(result)

    def _show_csv(self, result: News) -> None:
        """The header comes again when it changes: for a statement, or for another property."""
        from stream_gpm.io.files.writing import csv_header, csv_rows, shown_in

        self.shown = shown = list(dict.fromkeys([*self.shown, *shown_in(result)]))
        before, self._header = self._header, csv_header(result, shown)
        write((self._header * (self._header != before) + csv_rows(result, shown)).encode())


def _show_table(result: News) -> None:
    screen = console()
    name = result.query if result.graph == "default" else f"{result.graph}/{result.query}"
    screen.print(printable(f"{name} at version {result.version}: {result.summary()}"), style="bold")
    if isinstance(result, TopRows | RowChanges):
        _show_rows(screen, result)
    elif isinstance(result, TopK) and result.matches:
        table = empty_table(
            [
                "#",
                "probability" if result.semantics == "probable" else "density",
                *result.matches[0].nodes,
                "",
            ]
        )
        for rank, team in enumerate(result.matches, 1):
            cells = [printable(described(team, role)) for role in team.nodes]
            is_news = team.id in result.entered and len(result.entered) < len(result.matches)
            table.add_row(
                str(rank), f"{team.score:.3f}", *cells, Text("entered" * is_news, "green")
            )
        screen.print(table)
    elif isinstance(result, Changes) and (result.added or result.removed):
        shown, hidden = signed(result)
        screen.print(_table_of(shown))
        if hidden:
            screen.print(f"… {hidden:,} more; --json prints them all")
    screen.print()


def _show_rows(screen: Console, result: TopRows | RowChanges) -> None:
    if isinstance(result, TopRows):
        shown, hidden = [(str(rank), row) for rank, row in enumerate(result.matches, 1)], 0
    else:
        shown, hidden = signed(result)
    table = empty_table(["", *result.columns])
    for mark, row in shown:
        cells = (printable(cell_in_words(value)) for value in row.values.values())
        table.add_row(Text(mark, {"+": "green", "-": "red"}.get(mark, "")), *cells)
    if shown:
        screen.print(table)
    if hidden:
        screen.print(f"… {hidden:,} more; --json prints them all")


def _table_of(matches: list[tuple[str, Match]]) -> Table:
    roles = list(dict.fromkeys(role for _, match in matches for role in match.nodes))
    has_distance = matches[0][1].distance is not None
    table = empty_table(["", *roles, *["distance"] * has_distance])
    for sign, match in matches:
        cells = (printable(described(match, role)) for role in roles)
        table.add_row(
            Text(sign, "green" if sign == "+" else "red"),
            *cells,
            *[str(match.distance)] * has_distance,
        )
    return table


def empty_table(headings: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in headings:
        table.add_column(Text(printable(heading)), overflow="fold")
    return table
