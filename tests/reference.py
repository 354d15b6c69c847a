"""Top-k teams straight from the definition: slow, and sharing no code with the engine."""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations


@dataclass
class Query:
    roles: dict  # name: (labels, min, max)
    links: list  # (src, dst, directed, type)
    k: int = 10
    radius: int = 2

    def text(self):
        parts = [
            f"({name}{''.join(f':`{label}`' for label in labels)}*{low}..{high or ''})"
            for name, (labels, low, high) in self.roles.items()
        ]
        for src, dst, directed, kind in self.links:
            parts.append(f"({src})-{f'[:{kind}]' if kind else ''}-{'>' * directed}({dst})")
        return ", ".join(parts)

    def put(self, name):
        sizes = {"k": self.k, "radius": self.radius}
        return {"op": "put_query", "query": name, "pattern": self.text(), **sizes}

    def is_connected(self):
        reached = set(list(self.roles)[:1])
        for _ in self.roles:
            reached |= {end for link in self.links if reached & {*link[:2]} for end in link[:2]}
        return bool(reached) and reached == set(self.roles)


@dataclass
class Graph:
    labels: dict = field(default_factory=dict)
    edges: set = field(default_factory=set)  # (src, dst, type)

    def apply(self, event):
        match event["op"]:
            case "add_node":
                self.labels[event["id"]] = set(event.get("labels", ()))
            case "remove_node":
                self.labels.pop(event["id"], None)
                self.edges = {edge for edge in self.edges if event["id"] not in edge[:2]}
            case "add_edge":
                self.labels.setdefault(event["src"], set())
                self.labels.setdefault(event["dst"], set())
                self.edges.add((event["src"], event["dst"], event.get("type")))
            case "remove_edge":
                self.edges.discard((event["src"], event["dst"], event.get("type")))

    def neighbours(self):
        neighbours = {node: set() for node in self.labels}
        for src, dst, _ in self.edges:
            if src != dst:
                neighbours[src].add(dst)
                neighbours[dst].add(src)
        return neighbours

    def pairs_fitting(self, directed, kind):
        pairs = {(a, b) for a, b, own in self.edges if a != b and kind in (None, own)}
        return pairs if directed else pairs | {(b, a) for a, b in pairs}


def simulation(graph, query, nodes, fitting=None):
    """The largest simulation among some nodes; None if a role has no node."""
    fitting = fitting or [graph.pairs_fitting(*link[2:]) for link in query.links]
    related = {
        role: {node for node in nodes if graph.labels[node] >= set(labels)}
        for role, (labels, _, _) in query.roles.items()
    }
    size = None
    while size != (size := sum(map(len, related.values()))):
        for (src, dst, _, _), pairs in zip(query.links, fitting, strict=True):
            supported = [(a, b) for a, b in pairs if a in related[src] and b in related[dst]]
            related[src] = related[src] & {a for a, _ in supported}
            related[dst] = related[dst] & {b for _, b in supported}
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

    found = {}
    fitting = [graph.pairs_fitting(*link[2:]) for link in query.links]
    for ball in balls:
        related = simulation(graph, query, ball, fitting)
        if related and all(
            low <= len(related[role]) <= (high or len(ball))
            for role, (_, low, high) in query.roles.items()
        ):
            members = sorted(set().union(*related.values()))
            pairs = [(a, b) for a, b in combinations(members, 2) if b in neighbours[a]]
            density = Fraction(len(pairs), len(members))
            nodes = {role: sorted(filling) for role, filling in related.items()}
            found[-density, tuple(members)] = (float(density), nodes, pairs)
    return [found[rank] for rank in sorted(found)[: query.k]]
