"""Random graphs with taxonomies, and what the reference says of their patterns."""

from dataclasses import replace

from stream_gpm import Engine
from stream_gpm.language.pattern_binder import parse
from tests import reference
from tests.streams import Stream

CLASSES = "ABCDEFG"  # a parent comes later than its child, so there is no cycle
_ASKED = {parse(f"(a)-[{asked}]-(b)").links[0].filter: asked for asked in reference.ASKED}


class Classifying(Stream):
    """A stream in which the taxonomy changes too."""

    def opening(self):
        return [*(self._subclass() for _ in range(6)), *super().opening()]

    def _graph_event(self):
        return self._subclass() if self.random.random() < 0.3 else super()._graph_event()

    def _subclass(self):
        label, parent = sorted(self.random.sample(CLASSES, 2))
        if self.graph.subclasses and self.random.random() < 0.25:
            label, parent = self.random.choice(sorted(self.graph.subclasses))
        op = "remove_subclass" if (label, parent) in self.graph.subclasses else "add_subclass"
        return self._mirror({"op": op, "label": label, "parent": parent})


class World(Classifying):
    """An engine with a graph and no query."""

    def __init__(self, seed, semantics, **options):
        super().__init__(f"{semantics} {seed}", kinds=[semantics], **options)
        self.labels, self.engine = "ABCD", Engine()
        self.engine.apply(self.opening()[:-2])

    def query(self):
        self._put("drawn")
        return replace(self.queries.pop("drawn"), k=10, symmetric="all", emit="matches")

    def change(self):
        self.engine.apply([self._graph_event() for _ in range(3)])

    def answer(self, query):
        """Its matches, and their nodes."""
        if query.semantics == "team":
            teams = reference.teams(self.graph, query)
            matches = {frozenset().union(*nodes.values()) for _, nodes, _ in teams}
            return matches, set().union(*matches)
        matches = reference.matches(self.graph, query)
        return matches, {node for match in matches for _, node in match}


def relaxed(query, change):
    roles = {
        name: (sorted({change.get(label, label) for label in labels}), *capacity)
        for name, (labels, *capacity) in query.roles.items()
    }
    return replace(query, roles=roles)


def part_of(query, text):
    """The query with only the roles and links of a pattern."""
    pattern = parse(text)
    roles = {name: query.roles[name] for name in pattern.roles}
    links = [(*link[:3], _ASKED.get(link.filter, link.filter)) for link in pattern.links]
    return replace(query, roles=roles, links=links)
