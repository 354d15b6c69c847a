"""Reads files of JSON lines, one message a line, and feeds an engine from them."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from stream_gpm.errors import InputError, MessageError
from stream_gpm.formats.sources import read_lines, where
from stream_gpm.results import Result

if TYPE_CHECKING:
    from stream_gpm.engine import Engine


def read_messages(paths: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each message's place and text. Raises `InputError` if a file cannot be read."""
    for path in paths:
        for number, line in read_lines(path):
            if not line.isspace():
                yield where(path, number), line.removesuffix("\n")


def replay(engine: "Engine", paths: Iterable[str]) -> Iterator[Result | InputError]:
    """Every result and rejection, in order."""
    for place, message in read_messages(paths):
        try:
            yield from engine.stream(message)
        except MessageError as error:
            yield InputError(f"{place}: {error}")
