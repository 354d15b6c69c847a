import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_gpm import InputError
from stream_gpm.language.formatting import to_text
from stream_gpm.language.pattern import Link, Pattern, Role
from stream_gpm.language.pattern_binder import parse


@pytest.mark.parametrize(
    ("text", "labels", "low", "high"),
    [
        ("(a)", [], 1, None),
        ("(a:PM*1)", ["PM"], 1, 1),
        ("(a:A:B*2..4)", ["A", "B"], 2, 4),
        ("(a*2..)", [], 2, None),
        ("(a:`Test Engineer`*..3)", ["Test Engineer"], 1, 3),
        ("( a : 007 * 1 .. 2 )", ["007"], 1, 2),
        ("(a:1.5:Größe*)", ["1.5", "Größe"], 1, None),
        ("(`a`:`x``y`)", ["x`y"], 1, None),
        ("(a), (a:PM), (a)", ["PM"], 1, None),
    ],
)
def test_roles(text, labels, low, high):
    assert parse(text).roles == {"a": Role(frozenset(labels), low, high)}


@pytest.mark.parametrize(
    ("text", "link"),
    [
        ("(b)--(a), (a)-[]-(b)", ("a", "b", False, None)),
        ("(b)-->(a)", ("b", "a", True, None)),
        ("(b)<--(a)", ("a", "b", True, None)),
        ("(b)-[:T]-(a)", ("a", "b", False, "T")),
        ("(b)-[:`T U`]->(a)", ("b", "a", True, "T U")),
        ("(b)\n<-[:T]-\n(a)", ("a", "b", True, "T")),
    ],
)
def test_links(text, link):
    assert parse(text).links == (Link(*link),)


def test_roles_without_names_get_unused_ones():
    assert list(parse("(:A)--(_1)--(), (z)--(_1), (y)--(z)").roles) == ["_2", "_1", "_3", "z", "y"]


@pytest.mark.parametrize(
    ("text", "cause", "line", "column"),
    [
        ("", "expected '('", "", 0),
        ("(a)--(b", "expected ')' or '*' or ':'", "(a)--(b", 7),
        ("(a)->(b)", "expected '-' or '['", "(a)->(b)", 4),
        ("(a)--(b),\n(b)==(c)", "(line 2, column 4)", "(b)==(c)", 3),
        ("(a:Test Engineer)", "expected ')'", "(a:Test Engineer)", 8),
        ("(a:`Test)", "backtick", "(a:`Test)", 3),
        ("(a)<-->(b)", "one arrow", "(a)<-->(b)", 6),
        ("(a:A)--(a:B)", "described twice", "(a:A)--(a:B)", 7),
        ("(a*3..2)", "3..2 ends below", "(a*3..2)", 2),
        ("(a*0..2)", "1 or more", "(a*0..2)", 2),
        ("(a*..0)", "1..0 ends below", "(a*..0)", 2),
        ("(a*99999999999)", "at most 2147483647", "(a*99999999999)", 2),
        ("(:A WHERE a.x > 1)", "needs a name", "(:A WHERE a.x > 1)", 4),
        ("(a WHERE b.x > 1)--(b)", "only 'a', and not 'b'", "(a WHERE b.x > 1)--(b)", 9),
        ("(a WHERE x > 1)", "a property such as role.name", "(a WHERE x > 1)", 9),
        ("(a WHERE a.x = SE)", "a value", "(a WHERE a.x = SE)", 15),
        ("(a WHERE a.x = 'SE)", "quote is not closed", "(a WHERE a.x = 'SE)", 15),
        ("(a WHERE a.x == 1)", "a value", "(a WHERE a.x == 1)", 14),
        ("(a WHERE a.x = '\\d')", "unknown escape", "(a WHERE a.x = '\\d')", 15),
        ("(a WHERE a.x = 1e999)", "too large", "(a WHERE a.x = 1e999)", 15),
    ],
)
def test_an_error_shows_the_line_with_a_caret(text, cause, line, column):
    with pytest.raises(InputError) as raised:
        parse(text)
    message, shown, caret = str(raised.value).split("\n")
    assert cause in message
    assert (shown, caret) == (f"  {line}", f"  {' ' * column}^")


@given(st.text(min_size=1))
def test_any_text_can_be_a_label(label):
    assert parse(f"(a:`{label.replace('`', '``')}`)").roles["a"].labels == {label}


def test_a_written_pattern_reads_back_the_same(seeds):
    for seed in seeds(300):
        rng = random.Random(seed)
        names = rng.sample(
            ["a", "b", "_1", "10", "2", "x y", "`", "é", "1.5", "WHERE"], rng.randint(1, 6)
        )
        roles = {
            name: Role(
                frozenset(rng.sample(names, rng.randint(0, 1))),
                *rng.choice([(1, None), (2, None), (1, 3), (2, 2)]),
            )
            for name in rng.sample(names, len(names))
        }
        ends = [(name, rng.choice(names[:place])) for place, name in enumerate(names) if place]
        ends += [rng.choices(names, k=2) for _ in range(rng.randint(0, 3))]
        links = (
            Link.between(a, b, rng.random() < 0.5, rng.choice([None, *names])) for a, b in ends
        )
        pattern = Pattern(roles, tuple(dict.fromkeys(links)))
        again = parse(to_text(pattern))
        assert (list(again.roles.items()), set(again.links)) == (
            list(roles.items()),
            set(pattern.links),
        )


@pytest.mark.parametrize("label", ["Rap/Hip Hop", "Hip Hop", "C++", "R&B"])
def test_a_label_that_is_no_word_is_told_of_backticks(label):
    with pytest.raises(InputError, match="goes in backticks"):
        parse(f"(a:Pop)--(b:{label})")
