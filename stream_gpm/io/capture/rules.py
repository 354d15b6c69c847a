"""Applies a mapping's rules to one row."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

from stream_gpm.errors import InputError
from stream_gpm.io.capture.changes import EdgeClaim, NodeClaim, Row
from stream_gpm.io.capture.mapping import Capture, EdgeRule, NodeRule, RowRule
from stream_gpm.io.capture.schemas import UNAVAILABLE
from stream_gpm.io.capture.values import Columns, columns_in, edge_values, filled, id_of, labels_of


def row_of(capture: Capture, row: Columns, keys: Collection[str]) -> Row:
    """By default a row's columns are properties of what its `keys` name."""
    nodes = (node_of(rule, row, {*columns_in(rule.id)} >= {*keys}) for rule in capture.nodes)
    edges = (edge_of(rule, row, rule.id is not None) for rule in capture.edges)
    return Row(list(filter(None, nodes)), list(filter(None, edges)))


def node_of(rule: NodeRule, row: Columns, has_all: bool) -> NodeClaim | None:
    if not applies(rule, row) or (node := id_of(rule.id, row)) is None:
        return None
    labels = [label for template in rule.labels for label in labels_of(template, row)]
    _check_available([node, *labels])
    return NodeClaim(node, labels, _props(rule, row, has_all))


def edge_of(rule: EdgeRule, row: Columns, has_all: bool) -> EdgeClaim | None:
    if not (applies(rule, row) and (edge := _bare_edge(rule, row))):
        return None
    for column in filter(None, (rule.ts, rule.p)):
        row.typed(column)
    _check_available([edge.src, edge.dst, edge.type, edge.id or ""])
    edge.values, edge.props = edge_values(rule, row), _props(rule, row, has_all)
    if rule.props is None:  # which would hide the edge's own
        edge.props = {
            n: v for n, v in edge.props.items() if not (n in edge.values and n in (rule.ts, rule.p))
        }
    return edge


def presumed_by(capture: Capture, row: Columns) -> Row:
    """What a row claimed, as far as some of its columns tell."""
    presumed = Row([], [])
    for node in capture.nodes:
        with suppress(InputError):
            if applies(node, row) and (node_id := id_of(node.id, row)) is not None:
                presumed.nodes.append(NodeClaim(node_id, [], {}))
    for rule in capture.edges:
        with suppress(InputError):
            if rule.id:
                named = id_of(rule.id, row)
                presumed.edges += [EdgeClaim("", "", "", {}, named)] if named else []
            elif applies(rule, row) and (edge := _bare_edge(rule, row)):
                presumed.edges.append(edge)
    return presumed


def props_of(rule: RowRule, row: Columns, has_all: bool) -> dict[str, str]:
    """The column of each property. One inside another goes by the last part of its name."""
    if isinstance(rule.props, dict):
        return rule.props
    if rule.props is None:
        return {name: name for name in row.cells if has_all}
    named = {c if c in row.cells else c.rpartition(".")[2]: c for c in rule.props}
    for lost in sorted({*rule.props} - {*named.values()}):
        raise InputError(f"another of the props ends as {lost} does; name them in a table")
    return named


def _bare_edge(rule: EdgeRule, row: Columns) -> EdgeClaim | None:
    src, dst, named = (
        template and id_of(template, row) for template in (rule.src, rule.dst, rule.id)
    )
    if src is None or dst is None:
        return None
    if rule.id and named is None:
        raise InputError(f"the edge's id, {rule.id}, is null")
    return EdgeClaim(src, dst, filled(rule.type or "", row) or "", {}, named)


def applies(rule: RowRule, row: Columns) -> bool:
    values = {column: row.typed(column) for column in rule.when}
    _check_available(list(map(str, values.values())))
    return all(
        values[column] in (wanted if isinstance(wanted, list) else [wanted])
        for column, wanted in rule.when.items()
    )


def _props(rule: RowRule, row: Columns, has_all: bool) -> dict[str, Any]:
    props = {name: row.typed(column) for name, column in props_of(rule, row, has_all).items()}
    return {name: value for name, value in props.items() if value not in (None, UNAVAILABLE)}


def _check_available(texts: list[str]) -> None:
    if any(UNAVAILABLE in text for text in texts):
        raise InputError("it leaves out a value that the mapping needs; set REPLICA IDENTITY FULL")
