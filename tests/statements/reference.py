"""A plain evaluator of statements, which shares no code with the engine.

It has no parser. An expression is its text with a function of a graph and a row, and a clause is
its text with a function of a graph and a list of rows. A row is a dict by variable.
"""

import math
import operator
import statistics
from collections import defaultdict
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple


class Part(NamedTuple):
    text: str
    run: Any


class Element(NamedTuple):
    kind: str
    key: Any  # an id, or the ends and the type of an edge without one


class Graph:
    def __init__(self):
        self.nodes, self.edges, self.clock = {}, {}, None

    def apply(self, event):
        op, name = event["op"], event.get("id")
        key = name or (event.get("src"), event.get("dst"), event.get("type"))
        if op == "add_node":
            self.nodes[name] = {"labels": event["labels"], "props": dict(event["props"])}
        elif op == "tick":
            self.clock = event["now"]
        elif op == "remove_node":
            self.nodes.pop(name, None)
            self.edges = {k: e for k, e in self.edges.items() if name not in (e["src"], e["dst"])}
        elif op == "add_edge":
            self.edges[key] = event | {"props": dict(event["props"])}
            for end in (event["src"], event["dst"]):
                self.nodes.setdefault(end, {"labels": [], "props": {}})
        elif op == "remove_edge":
            self.edges.pop(key, None)
        elif held := self.nodes.get(event.get("node")) or self.edges.get(event.get("edge")):
            changed = held["props"] | event["props"]
            held["props"] = {name: value for name, value in changed.items() if value is not None}

    def events(self):
        nodes = [{"op": "add_node", "id": name} | own for name, own in self.nodes.items()]
        return (
            nodes
            + list(self.edges.values())
            + [{"op": "tick", "now": self.clock}] * bool(self.clock)
        )

    def held(self, element):
        return (self.nodes if element.kind == "node" else self.edges)[element.key]

    def as_json(self, value):
        if isinstance(value, list):
            return [self.as_json(item) for item in value]
        if not isinstance(value, Element):
            return value
        own = self.held(value)
        if value.kind == "node":
            return {"id": value.key, "labels": sorted(own["labels"]), "props": own["props"]}
        return {name: own.get(name) for name in ("id", "src", "dst", "type", "props")}


def is_number(value):
    return type(value) in (int, float)


def rank(value):
    """Equal for values that group together, and in the order of ORDER BY."""
    if isinstance(value, Element):
        return 1 + (value.kind == "edge"), rank(
            value.key if type(value.key) is str else [*value.key]
        )
    if type(value) is dict:
        return 0, [(name, rank(value[name])) for name in sorted(value)]
    if type(value) is list:
        return 3, [rank(item) for item in value]
    kinds = {str: 4, bool: 5, int: 6, float: 6}
    return (7, 0) if value is None else (kinds[type(value)], value)


def constant(value):
    text = {None: "null"}.get(value, repr(value)) if type(value) is not list else repr(value)
    return Part(text, lambda graph, row: value)


CLOCK = Part("clock()", lambda graph, row: graph.clock)


def variable(name):
    return Part(name, lambda graph, row: row[name])


def property_of(name, key):
    def run(graph, row):
        own = row[name] and graph.held(row[name])
        return own and (
            own.get("ts") and float(own["ts"]) if key == "ts" else own["props"].get(key)
        )

    return Part(f"{name}.{key}", run)


def has_label(name, label):
    return Part(
        f"{name}:{label}", lambda g, row: row[name] and label in g.held(row[name])["labels"]
    )


def _equal(a, b):
    return None if a is None or b is None else rank(a) == rank(b)


def _ordered(holds):
    def compare(a, b):
        return holds(rank(a), rank(b)) if a is not None and rank(a)[0] == rank(b)[0] else None

    return compare


def _logic(decisive):
    return lambda a, b: decisive if decisive in (a, b) else None if None in (a, b) else not decisive


BINARY = {
    "=": _equal,
    "<>": lambda a, b: None if _equal(a, b) is None else not _equal(a, b),
    "<": _ordered(operator.lt),
    ">=": _ordered(operator.ge),
    "*": lambda a, b: a * b if is_number(a) and is_number(b) else None,
    "-": lambda a, b: a - b if is_number(a) and is_number(b) else None,
    "AND": _logic(False),
    "OR": _logic(True),
    "IN": lambda a, items: None if a is None else any(_equal(a, item) for item in items),
}
UNARY = {
    "(NOT {})": lambda a: None if a is None else not a,
    "({} IS NULL)": lambda a: a is None,
    "coalesce({}, 0)": lambda a: 0 if a is None else a,
    "abs({})": lambda a: abs(a) if is_number(a) else None,
    "[{}][0]": lambda a: a,
}


def binary(sign, a, b):
    return Part(f"({a.text} {sign} {b.text})", lambda g, r: BINARY[sign](a.run(g, r), b.run(g, r)))


def unary(form, a):
    return Part(form.format(a.text), lambda graph, row: UNARY[form](a.run(graph, row)))


def run_all(clauses, graph, rows):
    for clause in clauses:
        rows = clause.run(graph, rows)
    return rows


def subquery(keyword, clauses):
    def run(graph, row):
        count = len(run_all(clauses, graph, [row]))
        return count if keyword == "COUNT" else count > 0

    return Part(f"{keyword} {{ {' '.join(clause.text for clause in clauses)} }}", run)


class Link(NamedTuple):
    src: str
    name: str
    dst: str
    types: tuple
    is_directed: bool
    hops: tuple | None = None  # the fewest and the most edges, which may be None
    each: Part | None = None  # a condition on every one of them


def trails(graph, link, node, used=()):
    """Each list of edges that a link of variable length may take from a node, with its end."""
    fewest, most = link.hops
    if len(used) >= fewest:
        yield list(used), node
    for key, edge in graph.edges.items() if len(used) != most else ():
        step = Element("edge", key)
        if step in used or (link.types and edge["type"] not in link.types):
            continue
        ends = edge["src"], edge["dst"]
        for src, dst in dict.fromkeys([ends, ends[::-1]][: 2 - link.is_directed]):
            if src == node and (not link.each or link.each.run(graph, {link.name: step}) is True):
                yield from trails(graph, link, dst, (*used, step))


def size(name):
    return Part(f"size({name})", lambda graph, row: None if row[name] is None else len(row[name]))


def along(name, quantifier, key, sign):
    """Compares a property of each edge of a trail with that of the next."""

    def run(graph, row):
        if row[name] is None:
            return None
        values = [property_of("e", key).run(graph, {"e": edge}) for edge in row[name]]
        tests = [BINARY[sign](*pair) for pair in pairwise(values)]
        return reduce(BINARY["AND" if quantifier == "all" else "OR"], tests, quantifier == "all")

    test = f"{name}[i].{key} {sign} {name}[i + 1].{key}"
    return Part(f"{quantifier}(i IN range(0, size({name}) - 2) WHERE {test})", run)


def match(nodes, links, where, is_optional):
    """`nodes` has each one's label, or None."""

    def extended(graph, row, rest):
        if not rest:
            free = [name for name in nodes if name not in row]
            if not free:
                yield row
            for node in graph.nodes if free else ():
                yield from extended(graph, row | {free[0]: Element("node", node)}, rest)
            return
        link, used = rest[0], [row.get(other.name) for other in links]
        used += [edge for edges in used if type(edges) is list for edge in edges]
        for start in graph.nodes if link.hops else ():
            for edges, end in trails(graph, link, start):
                new = {link.dst: Element("node", end)} | {link.src: Element("node", start)}
                is_free = new[link.dst].key == end and not any(edge in used for edge in edges)
                if is_free and all(row.get(n, v) == v for n, v in new.items()):
                    yield from extended(graph, row | new | {link.name: edges}, rest[1:])
        for key, edge in graph.edges.items() if not link.hops else ():
            if Element("edge", key) in used or (link.types and edge["type"] not in link.types):
                continue
            ends = Element("node", edge["src"]), Element("node", edge["dst"])
            for src, dst in dict.fromkeys([ends, ends[::-1]][: 2 - link.is_directed]):
                new = {link.dst: dst} | {link.src: src, link.name: Element("edge", key)}
                if new[link.dst] == dst and all(row.get(n, v) == v for n, v in new.items()):
                    yield from extended(graph, row | new, rest[1:])

    def holds(graph, row):
        tests = (has_label(name, label) for name, label in nodes.items() if label)
        tests = [*tests, *filter(None, [where])]
        return all(row[name] for name in nodes) and all(t.run(graph, row) is True for t in tests)

    def run(graph, rows):
        found = []
        for row in rows:
            own = [each for each in extended(graph, row, links) if holds(graph, each)]
            nulls = dict.fromkeys([*nodes, *(link.name for link in links)])
            found += own or [nulls | row] * is_optional
        return found

    parts = [f"({name}:{label})" if label else f"({name})" for name, label in nodes.items()]
    for src, name, dst, types, is_directed, hops, each in links:
        inner, arrow = f"{name}{':' * bool(types)}{'|'.join(types)}", "-" + ">" * is_directed
        fewest, most = (hops[0], hops[1] or "") if hops else ("", "")
        if each:
            parts.append(f"({src})-[{inner} WHERE {each.text}]{arrow}{{{fewest},{most}}}({dst})")
        else:
            parts.append(f"({src})-[{inner}{f'*{fewest}..{most}' * bool(hops)}]{arrow}({dst})")
    text = f"{'OPTIONAL ' * is_optional}MATCH {', '.join(parts)}"
    return Part(f"{text} WHERE {where.text}" if where else text, run)


def unwind(items, name):
    def run(graph, rows):
        lists = ((row, items.run(graph, row)) for row in rows)
        return [
            row | {name: item}
            for row, value in lists
            for item in (value if type(value) is list else [] if value is None else [value])
        ]

    return Part(f"UNWIND {items.text} AS {name}", run)


def _sum(values):
    total = sum(map(Fraction, values))
    return float(total) if float in map(type, values) else int(total)


AGGREGATES = {
    "count": len,
    "sum": _sum,
    "avg": lambda values: float(sum(map(Fraction, values)) / len(values)) if values else None,
    "stDev": lambda values: statistics.stdev(values) if len(values) > 1 else 0.0,
    "min": lambda values: min(values, key=rank, default=None),
    "max": lambda values: max(values, key=rank, default=None),
    "collect": lambda values: sorted(values, key=rank),
}


def aggregate(name, value, is_distinct):
    """Its function takes a group's rows."""

    def run(graph, rows):
        values = [v for row in rows if (v := value.run(graph, row)) is not None]
        values = [v for v in values if is_number(v) or name not in ("sum", "avg", "stDev")]
        return AGGREGATES[name](_distinct(values, rank) if is_distinct else values)

    return Part(f"{name}({'DISTINCT ' * is_distinct}{value.text})", run)


def _distinct(items, key):
    return list({_frozen(key(item)): item for item in items}.values())


def _frozen(key):
    return tuple(map(_frozen, key)) if isinstance(key, list | tuple) else key


def projection(keyword, keys, aggregates, is_distinct=False, order=(), page=None, where=None):
    """`order` has columns, each with whether it descends."""

    def ranks(row):
        return [rank(value) for value in row.values()]

    def run(graph, rows):
        groups = defaultdict(list, {(): []} if aggregates and not keys else {})
        made = [({name: key.run(graph, row) for name, key in keys.items()}, row) for row in rows]
        rows = [own for own, _ in made]
        if aggregates:
            for own, row in made:
                groups[_frozen(ranks(own))].append((own, row))
            rows = [
                (members[0][0] if keys else {})
                | {
                    name: a.run(graph, [row for _, row in members])
                    for name, a in aggregates.items()
                }
                for members in groups.values()
            ]
        rows = sorted(_distinct(rows, ranks) if is_distinct else rows, key=ranks)
        for name, descends in order[::-1]:
            rows.sort(key=lambda row, name=name: rank(row[name]), reverse=descends)
        rows = rows[page[0] :][: page[1]] if page else rows
        return [row for row in rows if not where or where.run(graph, row) is True]

    columns = ", ".join(f"{part.text} AS {name}" for name, part in (keys | aggregates).items())
    text = f"{keyword} {'DISTINCT ' * is_distinct}{columns}"
    text += " ORDER BY " * bool(order) + ", ".join(n + " DESC" * down for n, down in order)
    text += f" SKIP {page[0]} LIMIT {page[1]}" if page else ""
    return Part(f"{text} WHERE {where.text}" if where else text, run)


def union(first, second, keeps_copies):
    def run(graph, rows):
        both = run_all(first, graph, rows) + run_all(second, graph, rows)
        return both if keeps_copies else _distinct(both, lambda row: rank([*row.values()]))

    texts = (" ".join(clause.text for clause in clauses) for clauses in (first, second))
    return Part(f" UNION {'ALL ' * keeps_copies}".join(texts), run)


def comparable(value):
    """For values in JSON. Numbers count to nine digits, nudged so that a half is never in doubt."""
    if is_number(value):
        return 6, float(f"{value * (1 + 1e-12):.9g}") if math.isfinite(value) else str(value)
    if type(value) is dict:
        return 0, [(name, comparable(value[name])) for name in sorted(value)]
    return (3, [comparable(item) for item in value]) if type(value) is list else rank(value)
