"""Cypher's rules: a comparison with a missing value is unknown, and only true lets a node in."""

import pytest

from stream_gpm import Engine, InputError
from stream_gpm.events import AddLink, AddRole
from stream_gpm.language.conditions import NODE, parse_condition
from stream_gpm.language.expressions.evaluator import Context, evaluator
from stream_gpm.language.expressions.values import Node
from stream_gpm.language.formatting import to_text
from stream_gpm.language.pattern_binder import parse

PROPS = {
    "one": 1,
    "big": 2**63 + 1,
    "yes": True,
    "text": "it's é",
    "none": None,
    "tags": ["x", 2],
    "home": {"city": "Oslo"},
    "odd name": -0.5,
}
TRUE = [
    "a.one = 1.0",
    "0 < a.one",
    "a.one<>2 and a.one != '1'",
    "a.big > 9223372036854775808",
    "a.yes",
    "a.yes = TRUE AND a.yes <> 1 AND false < true",
    "a.text = 'it\\'s \\u00e9' AND a.text = \"it's é\" AND a.text > 'Z'",
    "a.none IS NULL AND a.absent is null AND a.one IS NOT NULL AND a.one.deeper IS NULL",
    "a.one IN [2, 1.0] AND 'x' IN a.tags AND a.one IN [null, 1] AND a.tags IN [['x', 2]]",
    "a.tags = ['x', 2] AND a.tags < ['x', 10] AND a.tags > ['x']",
    "a.home.city = 'Oslo' AND a.home = a.home",
    "a.`odd name`<-.25",
    "a.absent = 1 OR a.one = 1",
    "a.yes OR a.yes AND false",
    "1 + 2 * 3 = 7 AND a.one - 1 - 1 = -1 AND a.one-1 = 0 AND -a.one ^ 2 = 1 AND 2 ^ 3 ^ 2 = 64",
    "-7 / 2 = -3 AND -7 % 2 = -1 AND 7 / 2.0 = 3.5 AND -7.5 % 2 = -1.5 AND 1 / 0.0 > 1e308",
    "a.text STARTS WITH 'it' AND a.text ends with 'é' AND a.text CONTAINS ' ' AND '' CONTAINS ''",
    "'a' + a.one = 'a1' AND a.tags + 3 = ['x', 2, 3] AND a.one IN [a.one + 1, a.one]",
    "0 < a.one <= 1 AND (a.yes XOR false) AND NOT(a.yes XOR true)",
    "toUpper(a.home.city) =~ 'O.*O' AND size(a.tags) = 2 AND any(x IN a.tags WHERE x = 2)",
    "CASE a.one WHEN 1 THEN NOT a:Z END AND 'one' IN keys(a) AND a.tags[-1] = a['one'] + 1",
    "NOT a.one = 2 AND NOT (a.absent = 1 AND false)",
]
FALSE = [
    "a.one = true",
    "0.0 / 0.0 = 0.0 / 0.0 OR 0.0 / 0.0 >= 0",
    "0 < a.one < 1",
    "a.yes IN [1]",
    "a.tags IN ['x']",
    "a.absent IN []",
    "a.absent = 1 AND a.one = 2",
    "(a.yes OR a.yes) AND false",
    "a.tags = ['y', null]",
]
UNKNOWN = [
    "a.absent = 1",
    "a.absent <> 1",
    "a.none = null",
    "NOT a.absent > 1",
    "a.text > 1",
    "a.one / 0 = 1",
    "9223372036854775807 + a.one > 0",
    "a.text * 2 = 2",
    "a.one STARTS WITH '1'",
    "a.yes XOR a.absent",
    "a.yes >= 1",
    "a.absent IN [1]",
    "a.one IN [2, null]",
    "a.one IN a.text",
    "a.absent = 1 OR a.one = 2",
    "a.one AND true",
    "a.tags = ['x', null]",
    "a.home <= a.home",
]


def value_of(text, props):
    return evaluator(parse_condition(text, "a").meaning, [NODE], Context())((Node("n", [], props),))


@pytest.mark.parametrize(
    ("text", "value"),
    [(t, value) for value, ts in ((True, TRUE), (False, FALSE), (None, UNKNOWN)) for t in ts],
)
def test_a_condition(text, value):
    assert value_of(text, PROPS) is value
    engine = Engine()
    engine.add_node("n", props=PROPS)
    (result,) = engine.put_query("q", f"(a*1 WHERE {text})")
    assert len(result.matches) == (value is True)
    pattern = parse(f"(b)--(a:A*2 WHERE {text})")
    assert parse(to_text(pattern)) == pattern


@pytest.mark.parametrize(
    "text",
    [
        "(a:C:A|`B b`*1..2 {x: 1, `y y`: [2]} WHERE a.z > 0)-[w:S|T {k: 'v'} WHERE w.n < 3]->(b)",
        "(a)<-[{k: 1}]-(b {k: -1})-[:S|T]-(c:A|B)",
    ],
)
def test_a_pattern_is_written_as_it_was_given(text):
    assert to_text(parse(text)).replace(",\n(b)", "") == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(a)-[:T WHERE t.x]-(b)", "a link with a condition needs a name"),
        ("(a)-[t WHERE a.x]-(b)", "can read only 't', and not 'a'"),
        ("(a WHERE id(b) = '')", "can read only 'a', and not 'b'"),
        ("(a)-[{x: a.x}]-(b)", "can read only values"),
        ("(a WHERE sise(a.x) = 1)", "unknown function 'sise'; did you mean 'size'"),
        ("(a WHERE a.x = $x)", "only a statement has parameters"),
        ("(a)-[t WHERE startNode(t).x]-(b)", "reads only its edge"),
        ("(a)-->(b) RETURN a", "begins with MATCH"),
        ("(a WHERE type(a) = '')", "only an edge has a type"),
    ],
)
def test_what_cannot_be_bound_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_keywords_can_still_be_names():
    pattern = parse("(where:WHERE)--(not WHERE NOT not.in IN [1])-[:or]-(null)")
    assert list(pattern.roles) == ["where", "not", "null"]


def test_conditions_are_equal_by_meaning():
    first = parse_condition("a.x = 1", "a")
    assert first == parse_condition("(b.x=1)", "b") != parse_condition("a.x = true", "a")


@pytest.mark.parametrize("text", ["(" * 9000 + "a.x" + ")" * 9000, "NOT " * 9000 + "a.x"], ids=len)
def test_deep_nesting_is_refused_and_a_long_chain_is_not(text):
    with pytest.raises(InputError, match="nested more than 32"):
        parse(f"(a WHERE {text})")
    assert value_of(" OR ".join(["a.x"] * 5000), {"x": False}) is False


def test_an_edit_names_its_bad_condition():
    engine = Engine()
    engine.put_query("q", "(a)")
    with pytest.raises(InputError, match=r"field 'edits\[0\].where': expected"):
        engine.edit_query("q", AddRole("b", where="b.x = 1)--(c"), AddLink("a", "b"))


def test_a_property_map_means_what_its_condition_does():
    moment = "'2026-01-31T09:00:00'"
    short, long = parse(f"(a {{at: {moment}}})"), parse(f"(a WHERE a.at = {moment})")
    assert short.roles["a"].where == long.roles["a"].where


def test_nested_tests_for_membership_are_not_multiplied_out():
    condition, engine = "a.x", Engine()
    for _ in range(8):
        condition = f"({condition} IN [null, true, {', '.join(map(str, range(25)))}])"
    engine.add_node("n", props={"x": 3})
    assert engine.query(f"(a WHERE {condition})", semantics="dual").total == 1
