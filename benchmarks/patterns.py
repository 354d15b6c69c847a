"""Patterns cut out of a graph, and random edits to them."""

import random
from dataclasses import dataclass, replace
from itertools import combinations

import networkx as nx

from benchmarks.graphs import Network

EDIT_KINDS = ("add_role", "remove_role", "add_link", "remove_link", "set_capacity")


@dataclass(frozen=True)
class Cutting:
    """Roles are numbered, links undirected, and every capacity starts at 1."""

    labels: dict[int, int]
    links: frozenset[tuple[int, int]]
    maxima: dict[int, int | None]

    def text(self) -> str:
        roles = [f"(r{r}:{label}*1..{self.maxima[r] or ''})" for r, label in self.labels.items()]
        return ", ".join(roles + [f"(r{a})--(r{b})" for a, b in sorted(self.links)])

    def statement(self) -> str:
        roles = [f"(r{role}:`{label}`)" for role, label in self.labels.items()]
        links = [f"(r{a})--(r{b})" for a, b in sorted(self.links)]
        ids = ", ".join(f"id(r{role}) AS r{role}" for role in self.labels)
        return f"MATCH {', '.join(roles + links)} RETURN {ids}"

    def allows(self, kind: str) -> bool:
        """Whether some edit of a kind leaves it connected, with two roles or more."""
        roles, links = len(self.labels), len(self.links)
        return {
            "remove_role": roles > 2,
            "remove_link": links >= roles,
            "add_link": links < roles * (roles - 1) // 2,
        }.get(kind, True)

    def is_connected(self) -> bool:
        graph = nx.Graph(list(self.links))
        graph.add_nodes_from(self.labels)
        return nx.is_connected(graph)


def cut_out(network: Network, roles: int, links: int, seed: int, most: int | None = 10) -> Cutting:
    """The shape and labels of some nodes within two edges of one, so that a ball matches it."""
    rng = random.Random(seed)
    while True:
        centre = rng.randrange(len(network.labels))
        if not network.has_label(centre):
            continue
        inner = set(network.neighbours(centre))
        ball = inner.union(*map(network.neighbours, inner))
        chosen, tree = [centre], []
        while len(chosen) < roles:
            steps = [
                (index, other)
                for index, node in enumerate(chosen)
                if node == centre or node in inner
                for other in network.neighbours(node)
                if other in ball and other not in chosen and network.has_label(other)
            ]
            if not steps:
                break
            index, node = rng.choice(steps)
            tree.append((index, len(chosen)))
            chosen.append(node)
        chords = [
            (a, b)
            for a, b in combinations(range(len(chosen)), 2)
            if (a, b) not in tree and chosen[b] in network.neighbours(chosen[a])
        ]
        if len(chosen) == roles and len(tree) + len(chords) >= links:
            return Cutting(
                {role: _one_of(network.labels[node], rng) for role, node in enumerate(chosen)},
                frozenset(tree + rng.sample(chords, links - len(tree))),
                dict.fromkeys(range(roles), most),
            )


def _one_of(labels: int | list[int], rng: random.Random) -> int:
    return rng.choice(labels) if isinstance(labels, list) else int(labels)


def random_edit(
    pattern: Cutting, kind: str, labels: int, rng: random.Random
) -> tuple[list[dict], Cutting]:
    """The edits of one event, and the pattern that they leave."""
    while True:
        a, b = sorted(rng.sample(list(pattern.labels), 2))
        role = rng.choice([a, b])
        if kind == "add_role":
            new, label = max(pattern.labels) + 1, rng.randrange(labels)
            edits = [
                {"op": kind, "role": f"r{new}", "label": label, "max": 10},
                {"op": "add_link", "src": f"r{role}", "dst": f"r{new}"},
            ]
            links, maxima = pattern.links | {(role, new)}, pattern.maxima | {new: 10}
            after = Cutting(pattern.labels | {new: label}, links, maxima)
        elif kind == "remove_role":
            edits = [{"op": kind, "role": f"r{role}"}]
            kept = {other: label for other, label in pattern.labels.items() if other != role}
            links = frozenset(link for link in pattern.links if role not in link)
            after = replace(pattern, labels=kept, links=links)
        elif kind == "set_capacity":
            most = rng.randint(1, 15)
            edits = [{"op": kind, "role": f"r{role}", "min": 1, "max": most}]
            after = replace(pattern, maxima=pattern.maxima | {role: most})
        else:
            edits = [{"op": kind, "src": f"r{a}", "dst": f"r{b}"}]
            links = pattern.links | {(a, b)} if kind == "add_link" else pattern.links - {(a, b)}
            after = replace(pattern, links=links)
        if after != pattern and after.is_connected():
            return edits, after
