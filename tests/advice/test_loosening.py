"""Help that needs no taxonomy: links to drop, capacities to widen, and the hint at `roster`."""

import pytest

from stream_gpm import Engine, diagnose, relax


@pytest.fixture
def office():
    """A manager with four developers, and a tester who knows one of those."""
    engine, developers = Engine(), ["d1", "d2", "d3", "d4"]
    nodes, labels = ["pm", *developers, "qa"], ["PM", *["SD"] * 4, "ST"]
    engine.load([*["pm"] * 4, "d1", "d1"], [*developers, "qa", "d2"], nodes=nodes, labels=labels)
    return engine


def capacity(role, low, high):
    return {"op": "set_capacity", "role": role, "min": low, "max": high}


@pytest.mark.parametrize(
    ("pattern", "semantics", "edits"),
    [
        ("(p:PM*1)--(d:SD*3)", "team", [[capacity("d", 3, 4)]]),
        ("(p:PM*1)--(d:SD*7..9)", "team", [[capacity("d", 4, 9)]]),
        ("(p:PM*2)--(d:SD*5..)", "team", [[capacity("p", 1, 2), capacity("d", 4, None)]]),
        ("(p:PM)--(d:SD*6)", "roster", [[capacity("d", 4, 6)]]),
        (
            "(p:PM)--(d:SD)--(q:ST)--(p)",
            "isomorphism",
            [[{"op": "remove_link", "src": "p", "dst": "q"}]],
        ),
        ("(d:SD)--(p:PM)--(q:ST)", "dual", [[{"op": "remove_role", "role": "q"}]]),
        ("(p:PM)--(d:SD)", "team", []),
    ],
)
def test_what_is_offered_has_the_matches_that_it_claims(office, pattern, semantics, edits):
    offers = relax(office, pattern, semantics=semantics)
    assert [offer.edits for offer in offers] == edits
    for offer in offers:
        office.put_query("q", pattern, semantics=semantics)
        office.edit_query("q", *offer.edits)
        office.put_query("put", offer.pattern, semantics=semantics)
        edited, put = (office.result(name).to_dict() for name in ("q", "put"))
        matches = edited.get("matches") or edited["added"]
        assert matches == (put.get("matches") or put["added"])
        assert offer.matches == offer.gained == len(matches)


def test_they_follow_those_that_change_labels(office):
    office.apply({"op": "add_subclass", "label": "SD", "parent": "Staff"})
    first, second = relax(office, "(p:PM*1)--(d:SD*3)", semantics="team", loosen=True)
    assert (first.relax, second.relax, second.cost) == ({"SD": "Staff"}, {}, first.cost + 1)
    assert relax(office, "(p:PM*1)--(d:SD*3)", semantics="team") == [first]


@pytest.mark.parametrize(
    ("pattern", "options", "cause", "reason"),
    [
        (
            "(p:PM*1)--(d:SD*3)",
            {},
            "capacity",
            "'roster', which picks among those who fit, has an answer",
        ),
        ("(p:PM*1)--(d:SD*5)", {}, "capacity", "has 4 there"),
        ("(p:PM)--(d:SD*5)", {"semantics": "roster"}, "capacity", "as many as 5 in role 'd'"),
        ("(a:PM)--(d:SD)--(b:PM)", {"semantics": "roster"}, "shape", "one role each"),
        ("(p:PM)--(d:SD)", {"include": ["qa"]}, "option", "'qa' fills no role"),
        (
            "(p:PM)--(d:SD)",
            {"semantics": "roster", "include": ["d1", "d2"]},
            "option",
            "all of them",
        ),
        ("(p:PM)--(d:SD)", {"exclude": ["pm"]}, "option", "none with it"),
        ("(p:PM)--(d:SD*3)", {"semantics": "roster"}, None, "has matches"),
    ],
)
def test_diagnoses(office, pattern, options, cause, reason):
    found = diagnose(office, pattern, **options)
    assert found.cause == cause
    assert found.reason.endswith(reason)


@pytest.mark.long
def test_a_link_whose_loss_gives_too_many_matches_is_listed_without_numbers():
    engine = Engine()
    engine.load(["hub"] * 1_100, range(1_100))
    offers = relax(engine, "(a)--(b)--(c)--(a)", semantics="isomorphism")
    assert [(each.edits[0]["op"], each.gained) for each in offers] == [("remove_link", None)] * 3
