"""Results as CSV, GraphML and NetworkX graphs."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from xml.sax.saxutils import escape, quoteattr

from stream_gpm.errors import InputError, quoted
from stream_gpm.results import (
    Changes,
    Match,
    News,
    Row,
    RowChanges,
    Team,
    TopK,
    TopRows,
    cell_in_words,
)

if TYPE_CHECKING:
    from stream_gpm.engine.facade import Engine

CSV_HEADER = "graph,query,version,change,match,rank,score,role,node\r\n"
_HEADER_OF_ROWS = "graph,query,version,change,match,rank"
# Also after what a spreadsheet in another locale takes for the end of a cell.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_XML_TYPES = {bool: "boolean", int: "long", float: "double"}
_OWN_ATTRIBUTES = ("roles", "matches", "labels")


class _Drawing(NamedTuple):
    nodes: dict[str, dict[str, Any]]
    edges: list[tuple[str, str, dict[str, Any]]]
    is_directed: bool


def to_csv(result: News) -> str:
    """A header, and a row for each node of each match, or for each row of a statement.

    No cell can act as a formula.
    """
    _check(result)
    return csv_header(result, shown := shown_in(result)) + csv_rows(result, shown)


def csv_header(result: News, shown: Sequence[str]) -> str:
    fixed, names = CSV_HEADER, io.StringIO()
    if isinstance(result, TopRows | RowChanges):
        fixed, shown = _HEADER_OF_ROWS, result.columns
    csv.writer(names, quoting=csv.QUOTE_ALL).writerow(map(_inert, shown))
    return f"{fixed.rstrip()},{names.getvalue()}" if shown else fixed


def shown_in(result: News) -> list[str]:
    """The properties that its matches show. Each gets a column."""
    if isinstance(result, TopRows | RowChanges):
        return []
    matches: Sequence[Match | Team] = result.matches if isinstance(result, TopK) else ()
    matches = [*result.removed, *result.added] if isinstance(result, Changes) else matches
    nodes = (props for match in matches for props in (match.props or {}).values())
    return list(dict.fromkeys(name for props in nodes for name in props))


def csv_rows(result: News, shown: Sequence[str]) -> str:
    text = io.StringIO()
    heading = _inert(result.graph), _inert(result.query), result.version
    width = len(CSV_HEADER.split(",")) + len(shown)
    rows = ((*heading, *row, *[""] * len(shown))[:width] for row in _rows(result, shown))
    if isinstance(result, TopRows | RowChanges):
        rows = ((*heading, *row) for row in _statement_rows(result))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return text.getvalue()


def plain_csv(result: TopK | Changes, shown: Sequence[str], has_header: bool) -> str:
    """A part of a whole answer, without the columns and rows that tell of changes."""
    header, start = ["match", "rank", "score", "role", "node", *shown], 1
    rows = _rows(result, shown)
    if isinstance(result, TopRows | RowChanges):
        header, start, rows = list(result.columns), 3, _statement_rows(result)
    writer = csv.writer(text := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([map(_inert, header)] * has_header)
    writer.writerows(
        (*row[start:], *[""] * len(shown))[: len(header)]
        for row in rows
        if row[0] not in ("reset", "left")
    )
    return text.getvalue()


def to_networkx(result: News, engine: "Engine | None" = None) -> Any:
    """The matches' nodes, each with its `roles` and `matches`, as a NetworkX graph.

    Given the engine, it is a `MultiDiGraph` with the nodes' labels and properties and all the edges
    among them. Otherwise it is a `Graph` with only the edges that teams list.
    """
    try:
        import networkx as nx
    except ImportError:
        raise ImportError("to_networkx needs NetworkX: pip install networkx") from None
    nodes, edges, is_directed = _drawing(result, engine)
    graph = nx.MultiDiGraph() if is_directed else nx.Graph()
    graph.add_nodes_from(nodes.items())
    graph.add_edges_from(edges)
    return graph


def to_graphml(result: News, engine: "Engine | None" = None) -> str:
    """The graph of `to_networkx` as GraphML, where a list becomes text with `;` between items."""
    nodes, edges, is_directed = _drawing(result, engine)
    keys = {
        "node": _keys("n", nodes.values()),
        "edge": _keys("e", [attributes for _, _, attributes in edges]),
    }
    lines = ['<?xml version="1.0" encoding="UTF-8"?>']
    lines.append('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">')
    lines += (
        f'<key id="{key}" for="{holder}" attr.name={_attribute(name)} attr.type="{kind}"/>'
        for holder, named in keys.items()
        for name, (key, kind) in named.items()
    )
    lines.append(f'<graph edgedefault="{"directed" if is_directed else "undirected"}">')
    for node, attributes in nodes.items():
        lines.append(f"<node id={_attribute(node)}>{_data(attributes, keys['node'])}</node>")
    for src, dst, attributes in edges:
        ends = f"source={_attribute(src)} target={_attribute(dst)}"
        lines.append(f"<edge {ends}>{_data(attributes, keys['edge'])}</edge>")
    return "\n".join([*lines, "</graph>", "</graphml>", ""])


def _rows(result: News, shown: Sequence[str]) -> Iterator[tuple[object, ...]]:
    """A result that lists no match still gets a row, or a reader would keep the old answer."""
    listed: list[tuple[str, Match | Team, object, object]] = []
    if isinstance(result, TopK):
        entered = set(result.entered)
        for rank, team in enumerate(result.matches, 1):
            listed.append(("entered" if team.id in entered else "stayed", team, rank, team.score))
    elif isinstance(result, Changes):
        listed += (("removed", match, "", match.distance) for match in result.removed)
        listed += (("added", match, "", match.distance) for match in result.added)
        if result.reset and (listed or not result.total):
            yield "reset", "", "", "", "", ""
        elif not listed:
            yield "total", "", "", result.total, "", ""
    else:
        yield result.type, "", "", "", "", ""
    for change, match, place, score in listed:
        for role, nodes in match.nodes.items():
            for node in nodes:
                props = match.props[node] if match.props else {}
                cells = (_cell(props.get(name, "")) for name in shown)
                yield change, match.id, place, score, _inert(role), _inert(node), *cells
    if isinstance(result, TopK):
        yield from (("left", match_id, "", "", "", "") for match_id in result.left)


def _statement_rows(result: TopRows | RowChanges) -> Iterator[tuple[object, ...]]:
    def cells(row: Row) -> Iterator[object]:
        return ("" if value is None else _cell(value) for value in row.values.values())

    blanks = [""] * len(result.columns)
    if isinstance(result, TopRows):
        entered = set(result.entered)
        for rank, row in enumerate(result.matches, 1):
            yield "entered" if row.id in entered else "stayed", row.id, rank, *cells(row)
        yield from (("left", row_id, "", *blanks) for row_id in result.left)
        return
    if result.reset:
        yield "reset", "", "", *blanks
    for change, rows in (("removed", result.removed), ("added", result.added)):
        yield from ((change, row.id, "", *cells(row)) for row in rows)


def _cell(value: object) -> object:
    if type(value) in (int, float):
        return value
    return _inert(cell_in_words(value))


def _inert(text: str) -> str:
    return _FORMULA.sub(r"\1'", text)


def _check(result: object) -> None:
    if not isinstance(result, News):
        kind = type(result).__name__
        raise InputError(f"expected one result, such as engine.result(name) gives; got {kind}")


def _drawing(result: News, engine: "Engine | None") -> _Drawing:
    _check(result)
    if not isinstance(result, TopK | Changes):
        raise InputError(f"the query has no answer: {result.summary()}")
    if isinstance(result, TopRows | RowChanges):
        raise InputError("a statement's rows are no graph; use JSON, CSV or to_pandas")
    nodes: dict[str, dict[str, Any]] = {}
    for match in result.matches if isinstance(result, TopK) else result.added:
        for role, ids in match.nodes.items():
            for node in ids:
                attributes = nodes.setdefault(node, {"roles": {}, "matches": {}})
                attributes["roles"][role] = attributes["matches"][match.id] = None
    nodes = {node: {name: [*items] for name, items in own.items()} for node, own in nodes.items()}
    if engine is None:
        pairs = (
            {e for team in result.matches for e in team.edges} if isinstance(result, TopK) else ()
        )
        return _Drawing(nodes, [(src, dst, {}) for src, dst in sorted(pairs)], is_directed=False)
    from stream_gpm.engine.facade import core_of
    from stream_gpm.events import AddNode
    from stream_gpm.io.files.export import graph_events

    edges = []
    for event in graph_events(core_of(engine).graph, nodes):
        if isinstance(event, AddNode):
            props = {_renamed(name): value for name, value in (event.props or {}).items()}
            nodes[str(event.id)] |= {"labels": list(event.labels)} | props
        else:
            p = None if event.p == 1 else event.p
            values = {"id": event.id, "type": event.type, "ts": event.ts, "p": p}
            kept = {name: value for name, value in values.items() if value is not None}
            kept |= {f"props.{n}" if n in values else n: v for n, v in (event.props or {}).items()}
            edges.append((str(event.src), str(event.dst), kept))
    return _Drawing(nodes, edges, is_directed=True)


def _renamed(name: str) -> str:
    return f"props.{name}" if name in _OWN_ATTRIBUTES else name


def _keys(prefix: str, holders: Iterable[dict[str, Any]]) -> dict[str, tuple[str, str]]:
    """Each attribute's key and type."""
    kinds: dict[str, set[str]] = {}
    for attributes in holders:
        for name, value in attributes.items():
            if value is not None:
                is_huge = isinstance(value, int) and not -(2**63) <= value < 2**63
                kind = "string" if is_huge else _XML_TYPES.get(type(value), "string")
                kinds.setdefault(name, set()).add(kind)
    return {
        name: (
            f"{prefix}{number}",
            min(found) if len(found) == 1 or found == {"double", "long"} else "string",
        )
        for number, (name, found) in enumerate(kinds.items())
    }


def _data(attributes: dict[str, Any], keys: dict[str, tuple[str, str]]) -> str:
    return "".join(
        f'<data key="{keys[name][0]}">{escape(_checked(_text(value)), {chr(13): "&#13;"})}</data>'
        for name, value in attributes.items()
        if value is not None
    )


def _text(value: object) -> str:
    if isinstance(value, list):
        return ";".join(map(_text, value))
    return cell_in_words(value)


def _attribute(text: str) -> str:
    return quoteattr(_checked(text))


def _checked(text: str) -> str:
    if _NOT_XML.search(text):
        raise InputError(f"{quoted(text)} has a character that XML cannot hold; use JSON or CSV")
    return text
