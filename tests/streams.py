"""Seeded random streams of graph and query events, mirrored in the reference's terms."""

import random
from copy import deepcopy

from tests.reference import ASKED, CONDITIONS, Graph, Query

# Ids whose order by code point differs from their order as numbers, in UTF-16 and by case.
ODD_IDS = ["", "10", "9", "Z", "a", "a\0", "ab", "é", "\uffff", "\U0001f600"]
KINDS = ("team", "simulation", "dual", "strong", "isomorphism")


class Stream:
    def __init__(self, seed, nodes=None, hubs=0, degree=None, kinds=("team",), is_rich=None):
        """A rich one has parallel edges, edge conditions and `set_props`. Half are, by default."""
        self.random = rng = random.Random(seed)
        self.graph = Graph()
        self.queries = {}
        self.redefined = set()
        count = nodes or rng.randint(5, 26)
        self.ids = rng.sample(ODD_IDS + [f"n{i}" for i in range(count)], count)
        self.hubs = self.ids[:hubs]
        self.degree = degree or rng.choice([1, 1.5, 2.5])
        self.labels = "ABCD"[: rng.randint(1, 4)]
        self.types = rng.choice([[None], [None], [None, "S", "T"]])
        self.directedness = rng.choice([0, 0, 0.4])
        self.kinds = kinds
        self.is_rich = random.Random(f"{seed}!").random() < 0.5 if is_rich is None else is_rich
        self.edge_ids = [f"e{number}" for number in range(min(count, 30))]
        self.indexes = random.Random(seed).choice([[], ["signatures", "two_edges"]])
        self.conditions = rng.choice([[None], [None] * 6 + list(CONDITIONS)])
        self.role_names = iter(range(10**6))

    def opening(self):
        nodes = [self._add_node(node) for node in self.ids]
        edges = [self._add_edge() for _ in range(int(len(self.ids) * self.degree))]
        return nodes + edges + [self._put(name) for name in "pq"]

    def message(self):
        self.redefined = set()
        share_of_queries = self.random.choice([0, 0, 0.3, 1])
        return [
            self._query_event() if self.random.random() < share_of_queries else self._graph_event()
            for _ in range(self.random.choice([1, 1, 1, 2, 3, 8]))
        ]

    def bad_message(self):
        """One that is rejected, mostly after events that would show if they were applied."""
        visible = [
            {"op": "remove_node", "id": self.random.choice(self.ids)},
            {"op": "drop_query", "query": "p"},
        ]
        faults = [
            {"op": "add_egde"},
            {"op": "edit_query", "query": "p", "edits": []},
            {"op": "put_query", "query": "q", "pattern": "(a)--"},
        ]
        return self.random.choice([b"\xff not a message", *([*visible, f] for f in faults)])

    def _graph_event(self):
        rng, edges = self.random, sorted(self.graph.edges, key=repr)
        if self.is_rich and rng.random() < 0.35:
            return self._detailed_event(edges)
        draw = rng.random()
        if draw < 0.15:
            return self._add_node(rng.choice(self.ids))
        if draw < 0.21:
            return self._mirror({"op": "remove_node", "id": rng.choice(self.ids)})
        if draw < 0.65 or not edges:
            return self._add_edge()
        src, dst, kind = rng.choice(edges)[:3]
        if rng.random() < 0.1:
            src, dst = dst, src
        return self._mirror({"op": "remove_edge", "src": src, "dst": dst, "type": kind})

    def _detailed_event(self, edges):
        rng, named = self.random, [edge[3] for edge in edges if len(edge) > 3]
        name, draw = rng.choice(named * 5 + self.edge_ids), rng.random()
        value = rng.choice([None, 1, 2, 3, "text"])
        if draw < 0.2:
            props = rng.choice([{"x": value}, {"other": value}])
            return self._mirror({"op": "set_props", "node": rng.choice(self.ids), "props": props})
        if draw < 0.5:
            props = {"w": 3.5 if value == 3 else value}
            return self._mirror({"op": "set_props", "edge": name, "props": props})
        if draw < 0.7:
            return self._mirror({"op": "remove_edge", "id": name})
        return self._add_edge(rng.choice(edges)[:3] if edges else None)

    def _add_node(self, node):
        count = min(self.random.choice([0, 1, 1, 1, 1, 2, 3]), len(self.labels))
        labels = self.random.sample(self.labels, count)
        props = self.random.choice([{}, *({"x": x} for x in (None, 1, 2, 3, "text"))])
        return self._mirror({"op": "add_node", "id": node, "labels": labels, "props": props})

    def _add_edge(self, beside=None):
        rng = self.random
        first = rng.randrange(len(self.ids))
        ends = [self.ids[first], self.ids[first - rng.randrange(rng.choice([4, len(self.ids)]))]]
        if self.hubs and rng.random() < 0.75:
            ends[1] = rng.choice(self.hubs)
        rng.shuffle(ends)
        kind = rng.choice(self.types)
        src, dst, kind = beside or (*ends, kind)
        event = {"op": "add_edge", "src": src, "dst": dst, "type": kind}
        if self.is_rich and rng.random() < (0.8 if beside else 0.3):
            event["id"] = rng.choice(self.edge_ids)
        if self.is_rich and rng.random() < 0.8:
            event["props"] = {"w": rng.choice([1, 2, 2, 3.5, "text"])}
        return self._mirror(event)

    def _mirror(self, event):
        self.graph.apply(event)
        return event

    def _query_event(self):
        name, draw = self.random.choice("pq"), self.random.random()
        self.redefined.add(name)
        if name not in self.queries or draw < 0.06:
            return self._put(name)
        if draw < 0.09:
            del self.queries[name]
            return {"op": "drop_query", "query": name}
        while True:
            query = deepcopy(self.queries[name])
            edits = [e for _ in range(self.random.choice([1, 1, 2, 4])) for e in self._edit(query)]
            if query.is_connected() and len(query.roles) <= (
                5 if query.semantics == "isomorphism" else 6
            ):
                break
        self.queries[name] = query
        if draw > 0.3:
            return {"op": "edit_query", "query": name, "edits": edits}
        if draw < 0.15:
            query.k, query.radius = self._sizes()
        elif draw < 0.18:
            query.roles[self.random.choice(list(query.roles))] = self._role()
        elif draw < 0.21:
            role = self.random.choice(list(query.roles))
            query.conditions[role] = self.random.choice(self.conditions)
        return query.put(name)

    def _put(self, name):
        self.redefined.add(name)
        query = self.queries[name] = Query({"r": self._role()}, [], *self._sizes())
        query.semantics = self.random.choice(self.kinds)
        query.indexes = self.indexes
        if query.semantics != "team":
            query.emit = self.random.choice(["matches", "matches", "count"])
            query.max_matches = self.random.choice([10, 300, 300, 300])
        if query.semantics == "isomorphism":
            query.symmetric = self.random.choice(["all", "all", "once"])
        for _ in range(self.random.choice([0, 1, 1, 2, 2, 3, 4])):
            self._add_role(query)
        if self.random.random() < 0.4:
            self._add_link(query, *self.random.choices(list(query.roles), k=2))
        return query.put(name)

    def _sizes(self):
        return self.random.choice([1, 1, 2, 3, 5, 50]), self.random.choice([1, 2, 2, 2, 3, 3, 4, 5])

    def _role(self):
        count = min(self.random.choice([0, 1, 1, 1, 1, 1, 1, 2]), len(self.labels))
        return (self.random.sample(self.labels, count), *self._capacity())

    def _capacity(self):
        low = self.random.choice([1, 1, 1, 1, 1, 2, 3])
        return low, self.random.choice([None, None, low, low + 1, low + 2, low + 5])

    def _edit(self, query):
        rng, roles = self.random, list(query.roles)
        role, draw = rng.choice(roles), rng.random()
        if draw < 0.2:
            return self._add_role(query)
        if draw < 0.45 and len(roles) > 1:
            del query.roles[role]
            query.links = [link for link in query.links if role not in link[:2]]
            return [{"op": "remove_role", "role": role}]
        if draw < 0.6:
            return self._add_link(query, role, rng.choice(roles))
        if draw < 0.85 and query.links:
            src, dst, _, _ = rng.choice(query.links)
            query.links = [
                link
                for link in query.links
                if link[:2] != (src, dst) and link[:3] != (dst, src, False)
            ]
            return [{"op": "remove_link", "src": src, "dst": dst}]
        low, high = self._capacity()
        query.roles[role] = (query.roles[role][0], low, high)
        return [{"op": "set_capacity", "role": role, "min": low, "max": high}]

    def _add_role(self, query):
        anchor, (labels, low, high) = self.random.choice(list(query.roles)), self._role()
        name = "r" if "r" not in query.roles else f"r{next(self.role_names)}"
        query.roles[name] = (labels[:1], low, high)
        query.conditions[name] = self.random.choice(self.conditions)
        label = labels[0] if labels else None
        added = {"op": "add_role", "role": name, "label": label, "min": low, "max": high}
        added["where"] = query.where(name)
        return [added, *self._add_link(query, *self.random.sample([anchor, name], 2))]

    def _add_link(self, query, src, dst):
        directed = self.random.random() < self.directedness
        kind = self.random.choice([None, *self.types])
        edit = {"op": "add_link", "src": src, "dst": dst, "directed": directed, "type": kind}
        if self.is_rich and self.random.random() < 0.35:
            kind = self.random.choice(ASKED if len(self.types) > 1 else ASKED[::2])
            edit |= {"type": list(kind.types), "name": "e", "where": kind.where}
        query.links.append((src, dst, directed, kind))
        return [edit]
