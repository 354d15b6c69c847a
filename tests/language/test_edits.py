import pytest

from stream_gpm import MessageError
from stream_gpm.events import AddLink, AddRole, RemoveLink, RemoveRole, SetCapacity
from stream_gpm.language.edits import edited
from stream_gpm.language.pattern_binder import parse

PARALLEL = "(a)--(b), (a)-->(b), (a)<--(b), (a)-[:T]->(b)"


@pytest.mark.parametrize(
    ("before", "edits", "after"),
    [
        ("(a)", [AddRole("b", 7, 2, 3), AddLink("b", "a", True, 5)], "(a)<-[:5]-(b:7*2..3)"),
        ("(a)--(b)", [AddLink("b", "a")], "(a)--(b)"),
        ("(a:A*2..3)", [SetCapacity("a", 4)], "(a:A*4..)"),
        ("(a)--(b)--(c)", [RemoveRole("b"), AddLink("a", "c")], "(a)--(c)"),
        ("(a:A)", [RemoveRole("a"), AddRole("a", "B")], "(a:B)"),
        (PARALLEL, [RemoveLink("a", "b")], "(a)<--(b)"),
        (PARALLEL, [RemoveLink("a", "b", directed=True)], "(a)--(b), (a)<--(b)"),
        (PARALLEL, [RemoveLink("b", "a", directed=False)], "(a)-->(b), (a)<--(b), (a)-[:T]->(b)"),
        (PARALLEL, [RemoveLink("a", "b", type="T")], "(a)--(b), (a)-->(b), (a)<--(b)"),
    ],
)
def test_edits(before, edits, after):
    pattern = parse(before)
    assert edited(pattern, edits) == parse(after)
    assert pattern == parse(before)


def test_the_last_role_cannot_go():
    with pytest.raises(MessageError, match="at least one role"):
        edited(parse("(a)"), [RemoveRole("a")])
