"""Seeded statements and streams of events, in the terms of `reference`."""

import random
from itertools import count

from tests.statements import reference as plain
from tests.statements.reference import Link

# Equal numbers of two kinds, terms that a float's sum would lose, and what kernels cannot decide.
VALUES = [0, 1, 1, 2, 2, 3, 1.0, 2.5, 0.1, 1e16, -1e16, "s", "t", True, [1, 2]]


class Events:
    def __init__(self, seed, has_ticks=False):
        self.random = rng = random.Random(seed)
        self._has_ticks = has_ticks
        self.graph = plain.Graph()
        self.nodes = [f"n{number}" for number in range(rng.randint(3, 6))]
        self.edges = [f"e{number}" for number in range(rng.choice([0, 5, 8]))]
        self.values = rng.choice([VALUES, VALUES[::-1][:7], VALUES[:6], VALUES[:11]])

    def opening(self):
        ticks = [self._mirrored({"op": "tick", "now": 4.0})] if self._has_ticks else []
        return [*ticks, *map(self._add_node, self.nodes), *(self._add_edge() for _ in range(7))]

    def message(self):
        return [self._event() for _ in range(self.random.choice([1, 1, 1, 2, 3, 6]))]

    def _event(self):
        rng, edges, draw = self.random, list(self.graph.edges.values()), self.random.random()
        if self._has_ticks and rng.random() < 0.25:
            now = self.graph.clock + rng.choice([0.25, 0.5, 1])
            return self._mirrored({"op": "tick", "now": now})
        if draw < 0.1:
            return self._add_node(rng.choice(self.nodes))
        if draw < 0.17:
            return self._mirrored({"op": "remove_node", "id": rng.choice(self.nodes)})
        if draw < 0.4:
            owner = rng.choice([{"node": rng.choice(self.nodes)}, {"edge": f"e{rng.randrange(5)}"}])
            props = {rng.choice("xyz"): rng.choice([None, *self.values])}
            return self._mirrored({"op": "set_props", "props": props} | owner)
        if not edges or draw < (0.8 if len(edges) < 9 else 0.5):
            return self._add_edge()
        edge = rng.choice(edges)
        names = ["id"] if "id" in edge else ["src", "dst", "type"]
        return self._mirrored({"op": "remove_edge"} | {name: edge[name] for name in names})

    def _props(self):
        return {
            name: self.random.choice(self.values) for name in "xyz" if self.random.random() < 0.7
        }

    def _add_node(self, name):
        labels = self.random.sample("AB", self.random.choice([0, 1, 1, 2]))
        return self._mirrored(
            {"op": "add_node", "id": name, "labels": labels, "props": self._props()}
        )

    def _add_edge(self):
        rng = self.random
        event = {"op": "add_edge", "src": rng.choice(self.nodes), "dst": rng.choice(self.nodes)}
        event |= {"type": rng.choice(["S", "T", "T", None]), "ts": rng.choice([None, 1, 2, 3, 4])}
        event["props"] = self._props() if self.edges and rng.random() < 0.8 else {}
        if self.edges and rng.random() < 0.7:
            event["id"] = rng.choice(self.edges)
        return self._mirrored(event)

    def _mirrored(self, event):
        self.graph.apply(event)
        return event


class Statements:
    """A scope has the kind of each variable: a node, an edge, a trail or a value."""

    def __init__(self, seed, has_paths_and_clock=False):
        self._has_paths_and_clock = has_paths_and_clock
        self.random = random.Random(seed)
        self._numbers = count()

    def statement(self):
        """Its clauses, and whether its rows are ranked."""
        rng, self._may_have_trail = self.random, self._has_paths_and_clock
        if rng.random() < 0.1:
            first, second = (self._query(columns=1)[0] for _ in range(2))
            return [plain.union(first, second, rng.random() < 0.5)], False
        return self._threshold() if rng.random() < 0.15 else self._query()

    def _threshold(self):
        rng, scope, self._is_ordered, self._links = self.random, {}, False, 2
        match, node = (
            self._match(scope, depth=0),
            rng.choice([n for n in scope if scope[n] == "node"]),
        )
        total = plain.aggregate(
            rng.choice(["count", "sum"]), self._value(scope, 0), rng.random() < 0.2
        )
        sides = [plain.variable("total"), plain.constant(rng.choice([1, 2, 2.5, 3, 4]))]
        test = rng.choice(
            [plain.binary(">=", *sides), plain.binary("<", *sides[::-1]), plain.binary("=", *sides)]
        )
        keys, shown = {node: plain.variable(node)}, plain.property_of(node, "y")
        if rng.random() < 0.4:
            keys, shown = {"y": shown}, plain.variable("y")
        group = plain.projection("WITH", keys, {"total": total}, where=test)
        columns = {"y": shown, "total": sides[0]}
        return [match, group, plain.projection("RETURN", columns, {})], False

    def _query(self, columns=None):
        rng, scope, self._is_ordered, self._links = self.random, {}, False, 4
        clauses = [self._match(scope, is_optional=rng.random() < 0.05)]
        for _ in range(rng.choice([0, 0, 1, 1, 2])):
            draw = rng.random()
            if draw < 0.5:
                clauses.append(self._match(scope, is_optional=draw < 0.25))
            elif draw < 0.6:
                clauses.append(plain.unwind(self._value(scope, 0), name := self._name()))
                scope[name], self._is_ordered = "value", True
            else:
                clauses.append(self._projection("WITH", scope)[0])
        if columns:
            return [
                *clauses,
                plain.projection("RETURN", {"only": self._value(scope, 1)}, {}),
            ], False
        last, is_ranked = self._projection("RETURN", scope)
        return [*clauses, last], is_ranked

    def _name(self):
        return f"v{next(self._numbers)}"

    def _match(self, scope, is_optional=False, depth=1):
        rng, nodes, links = self.random, {}, []
        known = [name for name, kind in scope.items() if kind == "node"]

        def node(reuse):
            name = (
                rng.choice([*nodes, *known])
                if [*nodes, *known] and rng.random() < reuse
                else self._name()
            )
            nodes.setdefault(name, rng.choice([None, None, None, "A", "B"]))
            return name

        for _ in range(min(rng.choice([0, 1, 1, 1, 2, 2, 3]), max(self._links, 0))):
            ends, types = [node(0.9), node(0.25)], rng.choice([(), (), ("T",), ("S", "T")])
            rng.shuffle(ends)
            links.append(Link(ends[0], self._name(), ends[1], types, rng.random() < 0.75))
        if self._may_have_trail and 0 < len(links) < 3 and rng.random() < 0.7:
            links[0], self._may_have_trail = self._lengthened(links[0]), False
            self._links -= 1
        if not links or rng.random() < 0.1:
            node(0.1)
        self._links -= max(len(links), 1)
        scope |= dict.fromkeys(nodes, "node") | {
            link.name: "trail" if link.hops else "edge" for link in links
        }
        where = self._test(scope, depth) if rng.random() < 0.5 else None
        return plain.match(nodes, links, where, is_optional)

    def _lengthened(self, link):
        rng = self.random
        is_narrow = link.is_directed and link.types == ("T",)  # or the trails are too many to list
        hops = rng.choice([(1, 2), (0, 2), (2, 2), (0, 1), (1, 3), *[(1, None)] * 3 * is_narrow])
        each = plain.binary(">=", plain.property_of(link.name, "x"), plain.constant(1))
        return link._replace(hops=hops, each=each if rng.random() < 0.3 else None)

    def _projection(self, keyword, scope):
        rng, keys, aggregates, after = self.random, {}, {}, {}
        is_grouped = rng.random() < 0.5
        for _ in range(rng.choice([0, 1, 1, 2] if is_grouped else [1, 2, 3])):
            if rng.random() < (0.7 if keyword == "WITH" else 0.2):
                name = rng.choice(list(scope))
                keys[name], after[name] = plain.variable(name), scope[name]
            else:
                name = self._name()
                keys[name], after[name] = self._value(scope, 1), "value"
        for _ in range(rng.choice([1, 1, 2]) * is_grouped):
            kinds = [
                kind for kind in plain.AGGREGATES if not (kind == "collect" and self._is_ordered)
            ]
            kind, value = rng.choice(["count", "sum", *kinds]), self._value(scope, 0)
            if kind in ("count", "collect") and rng.random() < 0.4:
                value = plain.variable(rng.choice(list(scope)))
            name = self._name()
            aggregates[name], after[name] = (
                plain.aggregate(kind, value, rng.random() < 0.25),
                "value",
            )
        scope.clear()
        scope |= after
        order = [
            (rng.choice(list(scope)), rng.random() < 0.5)
            for _ in range(rng.choice([0, 0, 0, 1, 2]))
        ]
        page = (rng.choice([0, 0, 1]), rng.randint(0, 4)) if order and rng.random() < 0.8 else None
        where = self._test(scope, 1) if keyword == "WITH" and rng.random() < 0.4 else None
        self._is_ordered |= bool(order)
        is_distinct = rng.random() < 0.2
        return plain.projection(keyword, keys, aggregates, is_distinct, order, page, where), bool(
            order
        )

    def _value(self, scope, depth):
        rng, name, draw = self.random, self.random.choice(list(scope)), self.random.random()
        if depth and draw < 0.15:
            return plain.binary(rng.choice("*-"), self._value(scope, 0), plain.constant(2))
        if depth and draw < 0.3:
            return plain.unary(rng.choice(list(plain.UNARY)[2:]), self._value(scope, 0))
        if depth and draw < 0.36 and self._links > 0:
            return self._subquery("COUNT", scope)
        if scope[name] == "trail":
            return plain.size(name)
        if scope[name] == "value":
            return plain.unary("[{}][0]", plain.variable(name))
        return plain.property_of(
            name, rng.choice(["x", "x", "y", *["ts"] * (scope[name] == "edge")])
        )

    def _test(self, scope, depth):
        rng, draw = self.random, self.random.random()
        nodes = [name for name, kind in scope.items() if kind == "node"]
        trails = [name for name, kind in scope.items() if kind == "trail"]
        if trails and rng.random() < 0.4:
            choices = trails, ["all", "all", "any"], ["ts", "ts", "x"], ["<", ">="]
            return plain.along(*map(rng.choice, choices))
        if self._has_paths_and_clock and rng.random() < 0.3:
            time = plain.binary("-", plain.CLOCK, plain.constant(rng.choice([3, 4, 6])))
            time = plain.unary("abs({})", time) if rng.random() < 0.2 else time
            sides = rng.sample([time, self._value(scope, 0)], 2)
            return plain.binary(rng.choice(["<", ">=", "="]), *sides)
        if depth and draw < 0.25:
            tests = self._test(scope, 0), self._test(scope, 0)
            return plain.binary(rng.choice(["AND", "AND", "OR"]), *tests)
        if draw < 0.4 and self._links > 0:
            exists = self._subquery("EXISTS", scope)
            return plain.unary("(NOT {})", exists) if rng.random() < 0.5 else exists
        if draw < 0.5 and nodes:
            first, second = (plain.variable(rng.choice(nodes)) for _ in range(2))
            return rng.choice([plain.binary("<>", first, second), plain.has_label(first.text, "A")])
        value = self._value(scope, 1)
        if draw < 0.58:
            return plain.unary("({} IS NULL)", plain.unary("[{}][0]", value) if depth else value)
        if draw < 0.66:
            return plain.binary("IN", value, plain.constant(rng.choice([[2, 1], ["t"], [1, "s"]])))
        other = self._value(scope, 0) if draw < 0.85 else plain.constant(rng.choice([1, 2]))
        sign = rng.choice(["=", "=", "<>", "<", ">="])
        is_order = sign in ("<", ">=")  # which the reference does not have for lists
        return plain.binary(sign, value, plain.unary("abs({})", other) if is_order else other)

    def _subquery(self, keyword, scope):
        inner, is_ordered = dict(scope), self._is_ordered
        clauses = [self._match(inner, depth=0)]
        if self.random.random() < 0.3:
            clauses.append(self._projection("WITH", inner)[0])
        self._is_ordered = is_ordered
        return plain.subquery(keyword, clauses)
