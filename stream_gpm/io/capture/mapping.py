"""The TOML file that says which topics hold change capture, and what their rows mean."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeAlias

import msgspec
from msgspec import Meta, Struct

from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.layout import Layout, Reading
from stream_gpm.io.files.sources import Source

_Text: TypeAlias = Annotated[str, Meta(min_length=1)]
Unit: TypeAlias = Literal["days", "s", "ms", "us", "ns"]


class _Rule(Struct, forbid_unknown_fields=True, kw_only=True):
    topic: _Text
    graph: _Text | None = None


class NodeRule(_Rule, kw_only=True):
    id: _Text
    labels: list[_Text] = []
    props: list[_Text] | None = None
    key: list[_Text] = []


class Timed(_Rule, kw_only=True):
    ts: _Text | None = None
    ts_unit: Unit | None = None
    p: _Text | None = None


class EdgeRule(Timed, kw_only=True):
    src: _Text
    dst: _Text
    type: _Text | None = None
    key: list[_Text] = []


class Neo4jRule(Timed, kw_only=True):
    ids: dict[str, _Text] = {}  # by label


class _File(Struct, forbid_unknown_fields=True):
    graph: _Text = "default"
    nodes: list[NodeRule] = []
    edges: list[EdgeRule] = []
    neo4j: list[Neo4jRule] = []


class Capture(NamedTuple):
    """How one topic is read."""

    graph: str
    key: list[str]
    nodes: list[NodeRule]
    edges: list[EdgeRule]
    neo4j: Neo4jRule | None


def read_mapping(path: Path) -> dict[str, Capture]:
    """By topic. Raises `InputError` with the file and the cause."""
    reading = Reading(Layout(encoding="utf-8"), lambda _: None)
    with Source(str(path), reading) as source:
        text = b"".join(Text(source, reading).chunks()).decode()
    try:
        return _captures(msgspec.convert(tomllib.loads(text), _File))
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {_reworded(str(error))}") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None


def _captures(file: _File) -> dict[str, Capture]:
    by_topic: dict[str, list[NodeRule | EdgeRule | Neo4jRule]] = {}
    for rules in (file.nodes, file.edges, file.neo4j):
        for rule in rules:
            by_topic.setdefault(rule.topic, []).append(rule)
    if not by_topic:
        raise InputError("it has no [[nodes]], [[edges]] or [[neo4j]]")
    return {topic: _capture(rules, file.graph) for topic, rules in by_topic.items()}


def _capture(rules: list[NodeRule | EdgeRule | Neo4jRule], default: str) -> Capture:
    graphs = {rule.graph or default for rule in rules}
    keys = {tuple(rule.key) for rule in rules if not isinstance(rule, Neo4jRule) and rule.key}
    neo4j = next((rule for rule in rules if isinstance(rule, Neo4jRule)), None)
    if len(graphs) > 1 or len(keys) > 1 or (neo4j and len(rules) > 1):
        raise InputError(f"the rules for {quoted(rules[0].topic)} differ in graph, key or source")
    nodes = [rule for rule in rules if isinstance(rule, NodeRule)]
    edges = [rule for rule in rules if isinstance(rule, EdgeRule)]
    return Capture(graphs.pop(), [*keys.pop()] if keys else [], nodes, edges, neo4j)


def _reworded(complaint: str) -> str:
    """msgspec's complaint ends in a path such as `$.nodes[0].id`."""
    cause, _, path = complaint.partition(" - at ")
    section = re.match(r"`\$\.(nodes|edges|neo4j)\[(\d+)\]\.?(\w*)", path)
    kinds = {"nodes": NodeRule, "edges": EdgeRule, "neo4j": Neo4jRule}
    if extra := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.S):
        fields = (kinds[section[1]] if section else _File).__struct_fields__
        cause = unknown("setting", extra[1], fields)
    cause = cause.replace("Object missing required field", "it lacks").replace("`", "'")
    place = f"[[{section[1]}]] number {int(section[2]) + 1} {section[3]}" if section else path[3:-1]
    return f"{place.strip()}: {cause}" if place else cause
