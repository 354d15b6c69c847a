"""Reads adjacency lists, and tells them and matrices from tables of edges."""

import re
from collections.abc import Iterator

from stream_gpm.errors import InputError
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.records import Edge, Node

_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+([eE][+-]?\d+)?|")
_OPTIONS = "if it is a table of edges, give --source-column and --target-column"
_WIDE = 20


def read_adjacency_list(text: Text) -> Iterator[Node | Edge]:
    """A node and those that it points to, on each line."""
    for number, line in text.lines():
        node, *others = re.split(r"[\s,;]+", line.decode().strip(" \t,;"))
        if node and not node.startswith("#"):
            yield from (Edge(number, node, other, {}) for other in others)
            if not others:
                yield Node(number, node, {})


def refuse_other_shapes(rows: list[list[str]], has_header: bool, place: str) -> None:
    """Raises `InputError` if these first rows of a file are not edges."""
    if _is_a_matrix(rows):
        cause = "this is a matrix; save it with a row for each edge, such as 'ann,bob'"
        raise InputError(f"{place}: {cause}; {_OPTIONS}")
    if not has_header and _is_an_adjacency_list(rows):
        cause = "this seems an adjacency list; if so, give --format adjlist"
        raise InputError(f"{place}: {cause}; {_OPTIONS}")


def _is_a_matrix(rows: list[list[str]]) -> bool:
    first, rest = rows[0], rows[1:]
    names = first[len(first) - len(rest[0]) + 1 :] if rest else []  # R has no corner cell
    if len(rest) > 1 and [row[0] for row in rest] == names[: len(rest)]:
        is_whole = len(rest) == len(names) > 2 or len(rest) > _WIDE or not names[0].isdigit()
        return is_whole and all(_NUMBER.fullmatch(cell) for row in rest for cell in row[1:])
    width = len(first)
    return (
        (len(rows) == width > 2 or _WIDE < len(rows) < width)
        and all(len(row) == width and all(map(_NUMBER.fullmatch, row)) for row in rows)
        and not any(row[place].strip("0.,") for place, row in enumerate(rows))
    )


def _is_an_adjacency_list(rows: list[list[str]]) -> bool:
    """No node starts two rows, and what follows the second cell looks like more nodes."""
    rows = [list(filter(None, row)) for row in rows if row[0]]
    more = [cell for row in rows for cell in row[2:]]
    if not more or len({row[0] for row in rows}) < len(rows):
        return False
    ends = {cell for row in rows for cell in row[:2]}
    if all(map(str.isdigit, ends)):
        lengths = set(map(len, rows))
        return all(map(str.isdigit, more)) and max(lengths) - min(lengths) > 1
    return 2 * sum(cell in ends for cell in more) > len(more)
