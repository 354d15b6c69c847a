"""Feeds an engine from files of JSON lines, one message a line."""

from collections.abc import Iterable, Iterator

from stream_gpm.engine import Engine
from stream_gpm.errors import InputError, MessageError
from stream_gpm.formats.sources import read_lines, where
from stream_gpm.results import TopK


def replay(engine: Engine, paths: Iterable[str]) -> Iterator[TopK | InputError]:
    """Every result and rejection, in order. Raises `InputError` if a file cannot be read."""
    for path in paths:
        for number, line in read_lines(path):
            if line.isspace():
                continue
            try:
                yield from engine.apply(line.removesuffix("\n"))
            except MessageError as error:
                yield InputError(f"{where(path, number)}: {error}")
