"""`roster`, and the options that it shares with `team`, against their definitions."""

from collections import Counter
from dataclasses import replace

import pytest

from stream_gpm import Engine, MessageError
from stream_gpm.queries.tuning import Tuning
from tests import reference
from tests.streams import Stream

TUNINGS = [Tuning(), Tuning(least_stored=0, hub_size=3, resident_bytes=0), Tuning(slack=0)]


class Staffing(Stream):
    """Its queries have options, and its rosters are small enough to be listed."""

    def _query_event(self):
        while True:
            before, redefined = dict(self.queries), set(self.redefined)
            event = super()._query_event()
            query = self.queries.get(event["query"])
            if query and event["op"] == "edit_query" and self.random.random() < 0.2:
                query = self.queries[event["query"]] = self._with_options(query)
                event = query.put(event["query"])
            if not query or self._is_small(query):
                return event
            self.queries, self.redefined = before, redefined

    def _put(self, name):
        while True:
            super()._put(name)
            query = self.queries[name] = self._with_options(self.queries[name])
            if self._is_small(query):
                return query.put(name)

    def _capacity(self):
        if self.kinds == ["team"]:
            return super()._capacity()
        return self.random.choice([(1, 1), (1, 1), (1, 2), (1, 2), (2, 2), (1, 3)])

    def _is_small(self, query):
        return self.kinds == ["team"] or sum(high or 1 for *_, high in query.roles.values()) <= 6

    def _with_options(self, query):
        rng = self.random
        named = rng.sample(self.ids, 4)
        return replace(
            query,
            emit="matches",
            include=named[: rng.choice([0, 0, 0, 1, 2])],
            exclude=named[2 : 2 + rng.choice([0, 0, 1, 2])],
            max_shared=rng.choice([None, None, 0, 1, 2, 9]),
        )


def play(stream, messages, seen):
    engine, answers = Engine(), {}
    engine._core.tuning = stream.random.choice(TUNINGS)
    for version in range(1, messages + 1):
        results = engine.apply(stream.message() if version > 1 else stream.opening())
        for name, query in stream.queries.items():
            slow = reference.rosters if query.semantics == "roster" else reference.teams
            expected = slow(stream.graph, query)
            answer = [(t.score, t.nodes, t.edges) for t in engine.result(name).matches]
            assert answer == expected, f"message {version}, {query}"
            is_news = name in stream.redefined or answer != answers[name]
            assert [result.query for result in results].count(name) == is_news
            answers[name] = answer
            for option in ("k", "include", "exclude", "max_shared"):
                seen[option] += bool(
                    expected and is_news and getattr(query, option) not in ([], None)
                )
        engine.idle(stream.random.choice([0, 0, 50]))


@pytest.mark.parametrize("part", range(2))
@pytest.mark.parametrize(
    ("kind", "nodes"),
    [("team", None), ("roster", 9), pytest.param("roster", 13, marks=pytest.mark.long)],
)
def test_streams(seeds, kind, nodes, part):
    seen = Counter()
    for seed in seeds(8):
        try:
            play(Staffing(f"{nodes} {part} {seed}", nodes, kinds=[kind]), 30, seen)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    assert min(seen.values()) > 2


def test_members_that_links_do_not_join_are_no_roster():
    engine = Engine()
    engine.load(
        ["a1", "a2", "a1"], ["b1", "b2", "a2"], nodes=["a1", "a2", "b1", "b2"], labels=[*"AABB"]
    )
    assert engine.put_query("q", "(a:A*2)--(b:B*2)", semantics="roster")[0].matches == []
    (roster,) = engine.edit_query("q", {"op": "add_link", "src": "a", "dst": "a"})[0].matches
    assert (roster.score, roster.members) == (0.75, ["a1", "a2", "b1", "b2"])


@pytest.mark.parametrize(
    ("pattern", "options", "cause"),
    [
        ("(a*2..)", {"semantics": "roster"}, "upper end for the capacity of role 'a'"),
        ("(a)--(b*1..)", {"semantics": "roster"}, "needs an upper end"),
        ("(a*1..60)--(b)", {"semantics": "roster"}, "at most 60 members"),
        ("(a)", {"semantics": "dual", "max_shared": 0}, "only a team or roster"),
        ("(a)", {"include": [1], "exclude": ["1"]}, "'1' is also to be included"),
        ("(a)", {"include": "ann"}, "include"),
        ("(a)", {"semantics": "dual", "emit": "count", "show": ["name"]}, "no matches to show"),
    ],
)
def test_what_is_rejected(pattern, options, cause):
    with pytest.raises(MessageError, match=cause):
        Engine().put_query("q", pattern, **options)


@pytest.mark.parametrize("kind", ["team", "roster"])
def test_each_change_is_undone(seeds, kind):
    """What is let go may linger in an array, and pass for what is found again."""
    for seed in seeds(6):
        stream, engine = Staffing(f"undo {seed}", 7, kinds=[kind]), Engine()
        engine.apply(opening := stream.opening())
        answers = {name: engine.result(name).matches for name in "pq"}
        graph_events = [event for event in opening if event["op"] != "put_query"]
        for node in stream.ids:
            for change in ("remove_node", "add_node"):
                engine.apply({"op": change, "id": node})
                engine.apply(graph_events)
                assert {name: engine.result(name).matches for name in "pq"} == answers, seed


def test_a_roster_comes_back_with_its_edge():
    engine = Engine()
    engine.load(["ann"], ["bob"], nodes=["ann", "bob"], labels=["PM", "SD"])
    (first,) = engine.put_query("q", "(pm:PM)--(dev:SD)", semantics="roster")
    assert engine.remove_edge("ann", "bob")[0].matches == []
    assert engine.add_edge("ann", "bob")[0].matches == first.matches != []


@pytest.mark.parametrize(
    ("pattern", "options", "warning"),
    [
        ("(a)", {"exclude": ["Ann"]}, "no node has the id 'Ann', which exclude names"),
        ("(a)", {"include": ["ann", "Ann"]}, "no node has the id 'Ann', which include names"),
        ("(a)", {"show": ["Name"]}, "no node has the property 'Name' (nearest: 'name')"),
        ("(a*3)", {}, "no link joins the members of role 'a'; link the role to itself"),
        ("(a)--(a)", {}, "role 'a' is linked to itself, which takes a capacity of 2 or more"),
    ],
)
def test_a_likely_slip_gets_a_warning(pattern, options, warning):
    engine = Engine()
    engine.add_node("ann", props={"name": "Ann"})
    assert engine.put_query("q", pattern, semantics="roster", **options)[0].warning == warning
