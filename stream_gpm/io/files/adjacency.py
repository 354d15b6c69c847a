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
        if (node := node.removesuffix(":")) and not node.startswith("#"):
            yield from (Edge(number, node, other, {}) for other in others)
            if not others:
                yield Node(number, node, {})


def refuse_other_shapes(rows: list[list[str]], has_header: bool, place: str) -> None:
    """Raises `InputError` if these first rows of a file are not edges."""
    if _is_a_matrix(rows) or (has_header and _is_a_matrix_of_names(rows[0], rows[1:])):
        cause = "this is a matrix; save it with a row for each edge, such as 'ann,bob'"
        raise InputError(f"{place}: {cause}; {_OPTIONS}")
    if has_header and _lists_neighbours(rows):
        cause = "a cell lists several nodes; save it with a row for each edge"
        raise InputError(f"{place}: {cause}; {_OPTIONS}")
    if all(row[0].endswith(":") for row in rows) or (
        not has_header and _is_an_adjacency_list(rows)
    ):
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


def _is_a_matrix_of_names(header: list[str], rest: list[list[str]]) -> bool:
    """With names only above it, or with rows and columns of two kinds and an empty corner."""
    if len(rest) < 2 or len(header) < 3:
        return False
    if header[0]:
        return _NUMBER.fullmatch(rest[0][0]) is not None and _is_a_matrix(rest)
    are_flags = all(cell in ("", "0", "1", "0.0", "1.0") for row in rest for cell in row[1:])
    return are_flags and not any(row[0].isdigit() for row in rest)


def _lists_neighbours(rows: list[list[str]]) -> bool:
    is_named = len(rows[0]) == 2 and re.fullmatch("neighbou?rs|adjacent", rows[0][1].lower())
    return bool(is_named) and any(re.search("[,;|]", row[-1]) for row in rows[1:])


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
