"""Top-k teams straight from the definition: slow, and sharing no code with the engine."""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction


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

    def partners(self, directed, kind):
        """For a link: each node's fitting partners as its source, and as its destination."""
        forward, backward = defaultdict(set), defaultdict(set)
        for src, dst, own in self.edges:
            if src != dst and kind in (None, own):
                for a, b in [(src, dst)] if directed else [(src, dst), (dst, src)]:
                    forward[a].add(b)
                    backward[b].add(a)
        return forward, backward


def simulation(graph, query, nodes, partners=None):
    """The largest simulation among some nodes; None if a role has no node."""
    partners = partners or [graph.partners(*link[2:]) for link in query.links]
    related = {}
    for role, (labels, _, _) in query.roles.items():
        related[role] = {node for node in nodes if graph.labels[node].issuperset(labels)}
    size = None
    while all(related.values()) and size != (size := sum(map(len, related.values()))):
        for (src, dst, _, _), (forward, backward) in zip(query.links, partners, strict=True):
            related[src] = {node for node in related[src] if forward[node] & related[dst]}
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

    found = {}
    partners = [graph.partners(*link[2:]) for link in query.links]
    for ball in balls:
        related = simulation(graph, query, ball, partners)
        if related and all(
            low <= len(related[role]) <= (high or len(ball))
            for role, (_, low, high) in query.roles.items()
        ):
            members = set().union(*related.values())
            pairs = sorted((a, b) for a in members for b in neighbours[a] & members if a < b)
            density = Fraction(len(pairs), len(members))
            nodes = {role: sorted(filling) for role, filling in related.items()}
            found[-density, tuple(sorted(members))] = (float(density), nodes, pairs)
    return [found[rank] for rank in sorted(found)[: query.k]]
