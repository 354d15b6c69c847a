"""Every kind of query straight from its definition: slow, and sharing no code with the engine."""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import permutations, product
from typing import NamedTuple

import networkx as nx

# A condition's text for the role `{0}`, and the values of the property x that meet it.
CONDITIONS = {
    "{0}.x >= 2": [2, 3],
    "NOT {0}.x = 1": [2, 3, "text"],
    "{0}.x IS NULL OR {0}.x IN [1, 'text']": [None, 1, "text"],
}


class Asked(NamedTuple):
    """What a link asks of an edge beyond one type: any of some types, and a condition on `e`."""

    types: tuple
    where: str | None = None
    values: tuple = ()  # of the property w that meet it
    ids: tuple = ()  # that meet it whatever w is

    def __str__(self):
        types = ":" + "|".join(self.types) if self.types else ""
        return f"e{types} WHERE {self.where}" if self.where else types


ASKED = [
    Asked((), "e.w * 2 > 3", (2, 3.5)),
    Asked(("T",), "NOT e.w = 1", (2, 3.5, "text")),
    Asked((), "e.w IN [1, [1]] OR id(e) ENDS WITH '1'", (1,), ("e1", "e11", "e21")),
    Asked(("S", "T")),
]


@dataclass
class Query:
    roles: dict  # name: (labels, min, max)
    links: list  # (src, dst, directed, type)
    k: int = 10
    radius: int = 2
    semantics: str = "team"
    conditions: dict = field(default_factory=dict)  # role: a key of CONDITIONS
    emit: str = "matches"
    symmetric: str = "all"
    max_matches: int = 300
    similarity: float | None = None
    weights: dict | None = None
    indexes: list = field(default_factory=list)
    include: list = field(default_factory=list)
    exclude: list = field(default_factory=list)
    max_shared: int | None = None
    show: list = field(default_factory=list)

    def fits(self, graph, role, node):
        condition = self.conditions.get(role)
        meets = not condition or graph.x.get(node) in CONDITIONS[condition]
        meets = meets and node not in self.exclude
        asked, own = set(self.roles[role][0]), graph.labels[node]
        held = own.union(*map(graph.ancestors, own))
        if not (self.similarity and asked):
            return meets and held >= asked
        foreign = {label for label in own - asked if not asked & graph.ancestors(label).keys()}
        shared, both = (
            sum(Fraction(str((self.weights or {}).get(label, 1))) for label in labels)
            for labels in (asked & held, asked | foreign)
        )
        return meets and shared > 0 and shared / both >= Fraction(str(self.similarity))

    def where(self, role):
        return self.conditions[role].format(role) if self.conditions.get(role) else None

    def text(self):
        parts = [
            f"({name}{''.join(f':`{label}`' for label in labels)}*{low}..{high or ''}"
            + (f" WHERE {self.where(name)})" if self.where(name) else ")")
            for name, (labels, low, high) in self.roles.items()
        ]
        for src, dst, directed, kind in self.links:
            inside = f"[{kind}]" if isinstance(kind, Asked) else f"[:{kind}]" if kind else ""
            parts.append(f"({src})-{inside}-{'>' * directed}({dst})")
        return ", ".join(parts)

    def put(self, name):
        options = (
            "k",
            "radius",
            "semantics",
            "emit",
            "symmetric",
            "max_matches",
            "similarity",
            "weights",
            "indexes",
            "include",
            "exclude",
            "max_shared",
            "show",
        )
        event = {"op": "put_query", "query": name, "pattern": self.text()}
        return event | {option: getattr(self, option) for option in options}

    def in_linked_order(self):
        reached = list(self.roles)[:1]
        for role in reached:
            ends = (end for link in self.links if role in link[:2] for end in link[:2])
            reached += [end for end in dict.fromkeys(ends) if end not in reached]
        return reached

    def is_connected(self):
        return 0 < len(self.in_linked_order()) == len(self.roles)


@dataclass
class Graph:
    labels: dict = field(default_factory=dict)
    edges: set = field(default_factory=set)  # (src, dst, type), and its id if it has one
    w: dict = field(default_factory=dict)  # the edges' one property
    x: dict = field(default_factory=dict)  # the one property
    subclasses: set = field(default_factory=set)  # (label, parent)

    def ancestors(self, label):
        """With their distances."""
        found = {}
        for parent in (parent for child, parent in self.subclasses if child == label):
            for ancestor, distance in {parent: 0, **self.ancestors(parent)}.items():
                found[ancestor] = min(found.get(ancestor, distance + 1), distance + 1)
        return found

    def apply(self, event):
        match event["op"]:
            case "add_node":
                self.labels[event["id"]] = set(event.get("labels", ()))
                self.x[event["id"]] = event.get("props", {}).get("x")
            case "remove_node":
                self.labels.pop(event["id"], None)
                self.x.pop(event["id"], None)
                self.edges = {edge for edge in self.edges if event["id"] not in edge[:2]}
            case "add_edge":
                self.labels.setdefault(event["src"], set())
                self.labels.setdefault(event["dst"], set())
                self.edges -= self.named(event.get("id"))
                self.edges.add(edge_of(event))
                self.w[edge_of(event)] = event.get("props", {}).get("w")
            case "remove_edge" if "id" in event:
                self.edges -= self.named(event["id"])
            case "set_props" if "edge" in event:
                for edge in self.named(event["edge"]):
                    self.w[edge] = event["props"].get("w", self.w[edge])
            case "set_props" if event["node"] in self.labels:
                self.x[event["node"]] = event["props"].get("x", self.x.get(event["node"]))
            case "remove_edge":
                self.edges.discard((event["src"], event["dst"], event.get("type")))
            case "add_subclass":
                self.subclasses.add((event["label"], event["parent"]))
            case "remove_subclass":
                self.subclasses.discard((event["label"], event["parent"]))

    def named(self, name):
        return {edge for edge in self.edges if edge[3:] == (name,)}

    def serves(self, edge, kind):
        if not isinstance(kind, Asked):
            return kind in (None, edge[2])
        meets = not kind.where or self.w.get(edge) in kind.values or edge[-1] in kind.ids
        return meets and edge[2] in (kind.types or edge)

    def neighbours(self):
        neighbours = {node: set() for node in self.labels}
        for src, dst, *_ in self.edges:
            if src != dst:
                neighbours[src].add(dst)
                neighbours[dst].add(src)
        return neighbours

    def partners(self, directed, kind):
        """For a link: each node's fitting partners as its source, and as its destination."""
        forward, backward = defaultdict(set), defaultdict(set)
        for edge in self.edges:
            src, dst = edge[:2]
            if src != dst and self.serves(edge, kind):
                for a, b in [(src, dst)] if directed else [(src, dst), (dst, src)]:
                    forward[a].add(b)
                    backward[b].add(a)
        return forward, backward


def edge_of(event):
    ends = event["src"], event["dst"], event.get("type")
    return (*ends, event["id"]) if "id" in event else ends


def demands(graph, query):
    """The nodes that fit each role, and the partners along each link."""
    fitting = {r: {n for n in graph.labels if query.fits(graph, r, n)} for r in query.roles}
    return fitting, [graph.partners(*link[2:]) for link in query.links]


def simulation(graph, query, nodes, known=None):
    """The largest simulation among some nodes; None if a role has no node."""
    fitting, partners = known or demands(graph, query)
    related = {role: fitting[role].intersection(nodes) for role in query.roles}
    size = None
    while all(related.values()) and size != (size := sum(map(len, related.values()))):
        for (src, dst, directed, _), (forward, backward) in zip(query.links, partners, strict=True):
            related[src] = {node for node in related[src] if forward[node] & related[dst]}
            if not (directed and query.semantics == "simulation"):
                related[dst] = {node for node in related[dst] if backward[node] & related[src]}
    return related if all(related.values()) else None


def teams(graph, query):
    """The top k, each as (score, nodes, edges)."""
    neighbours = graph.neighbours()
    balls = set()
    for centre in graph.labels:
        ball = {centre}
        for _ in range(query.radius):
            ball = ball.union(*(neighbours[node] for node in ball))
            balls.add(frozenset(ball))

    found, known = {}, demands(graph, query)
    for ball in balls:
        related = simulation(graph, query, ball, known)
        if related and all(
            low <= len(related[role]) <= (high or len(ball))
            for role, (_, low, high) in query.roles.items()
        ):
            members = set().union(*related.values())
            pairs = sorted((a, b) for a in members for b in neighbours[a] & members if a < b)
            density = Fraction(len(pairs), len(members))
            nodes = {role: sorted(filling) for role, filling in related.items()}
            found[-density, tuple(sorted(members))] = (float(density), nodes, pairs)
    return _best(found, query)


def _best(found, query):
    taken = []
    for rank in sorted(found):
        members, most = set(rank[1]), query.max_shared
        is_apart = most is None or all(len(members & {*other[1]}) <= most for other in taken)
        if is_apart and members >= {*query.include} and len(taken) < query.k:
            taken.append(rank)
    return [found[rank] for rank in taken]


def rosters(graph, query):
    """As `teams`. Of one set's assignments the first counts: members by id, roles as named."""
    neighbours, (fitting, partners), found = graph.neighbours(), demands(graph, query), {}
    able = set().union(*fitting.values())
    sets = {frozenset([node]) for node in able}
    for _ in range(sum(high or 1 for _, _, high in query.roles.values())):
        for members in map(sorted, sets):
            choices = [[role for role in query.roles if node in fitting[role]] for node in members]
            assignments = (dict(zip(members, each, strict=True)) for each in product(*choices))
            role_of = next(
                (each for each in assignments if _is_roster(each, query, partners)), None
            )
            if role_of:
                pairs = sorted((a, b) for a in members for b in neighbours[a] & {*members} if a < b)
                density = Fraction(len(pairs), len(members))
                nodes = {r: [node for node in members if role_of[node] == r] for r in query.roles}
                found[-density, tuple(members)] = (float(density), nodes, pairs)
        if len(next(iter(sets), ())) < sum(high or 1 for _, _, high in query.roles.values()):
            sets = {s | {new} for s in sets for node in s for new in neighbours[node] & able - s}
    return _best(found, query)


def _is_roster(role_of, query, partners):
    roles = list(role_of.values())
    if not all(low <= roles.count(r) <= (high or 1) for r, (_, low, high) in query.roles.items()):
        return False
    joined = nx.empty_graph(role_of)
    for (src, dst, _, _), (forward, backward) in zip(query.links, partners, strict=True):
        for own, other, adjacent in ((src, dst, forward), (dst, src, backward)):
            for node in (node for node, role in role_of.items() if role == own):
                if not (ends := [end for end in adjacent[node] if role_of.get(end) == other]):
                    return False
                joined.add_edges_from((node, end) for end in ends)
    return nx.is_connected(joined)


def matches(graph, query):
    """The matches of any kind but `team`, each as sorted (role, node) pairs."""
    if query.semantics == "isomorphism":
        return embeddings(graph, query)
    if query.semantics == "strong":
        return _strong(graph, query)
    related = simulation(graph, query, graph.labels) or {}
    return {((role, node),) for role, nodes in related.items() for node in nodes}


def embeddings(graph, query):
    forward = [graph.partners(*link[2:])[0] for link in query.links]
    mappings = [{}]
    for role in query.in_linked_order():
        fitting = [node for node in graph.labels if query.fits(graph, role, node)]
        extended = (
            m | {role: node} for m in mappings for node in fitting if node not in m.values()
        )
        mappings = [
            mapping
            for mapping in extended
            if all(
                mapping[dst] in partners[mapping[src]]
                for (src, dst, _, _), partners in zip(query.links, forward, strict=True)
                if src in mapping and dst in mapping
            )
        ]
    swaps = _symmetries(query) if query.symmetric == "once" else [{r: r for r in query.roles}]
    return {min(tuple((r, m[swap[r]]) for r in sorted(m)) for swap in swaps) for m in mappings}


def _symmetries(query):
    def shape(swap):
        asked = {
            swap[r]: (set(role[0]), query.conditions.get(r)) for r, role in query.roles.items()
        }
        ends = ((swap[a], swap[b], directed, kind) for a, b, directed, kind in query.links)
        return asked, {((a, b) if d else frozenset((a, b)), kind) for a, b, d, kind in ends}

    swaps = [dict(zip(query.roles, order, strict=True)) for order in permutations(query.roles)]
    return [swap for swap in swaps if shape(swap) == shape(swaps[0])]


def _strong(graph, query):
    shape = nx.Graph([link[:2] for link in query.links])
    shape.add_nodes_from(query.roles)
    diameter, whole, found = nx.diameter(shape), nx.Graph(graph.neighbours()), set()
    _, partners = known = demands(graph, query)
    for centre in graph.labels:
        ball = nx.single_source_shortest_path_length(whole, centre, diameter)
        related = simulation(graph, query, ball, known)
        if related and any(centre in nodes for nodes in related.values()):
            matching = nx.empty_graph([centre])
            for (src, dst, _, _), (forward, _) in zip(query.links, partners, strict=True):
                matching.add_edges_from(
                    (a, b) for a in related[src] for b in forward[a] & related[dst]
                )
            part = nx.node_connected_component(matching, centre)
            found.add(tuple(sorted((r, node) for r in related for node in related[r] & part)))
    return found


def pairs(match):
    """A result's match in the form of `matches`."""
    return tuple(sorted((role, node) for role, nodes in match["nodes"].items() for node in nodes))
