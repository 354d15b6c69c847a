"""What statements mean where the generated ones do not go, and what is refused."""

import pytest

from stream_gpm import Engine, MessageError
from stream_gpm.events import AddEdge, AddNode
from tests.statements.rows import values

ANN = {"id": "ann", "labels": ["P"], "props": {"n": 1, "tags": ["x"]}}
BOB = {"id": "bob", "labels": ["P", "Q"], "props": {"n": 2}}
PAID = {"id": "t", "src": "ann", "dst": "bob", "type": "PAID", "props": {"amount": 5}}


@pytest.fixture(scope="module")
def engine():
    engine = Engine()
    engine.apply(
        [AddNode(**ANN), AddNode(**BOB), AddEdge(**PAID, ts=7), AddEdge("bob", "bob", p=0.5)]
    )
    return engine


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("[0x1F, 0o17, 1_000, -9223372036854775808]", [31, 15, 1000, -(2**63)]),
        ("[toString(1e7), 'a' + 0.5, toString(true)]", ["1.0E7", "a0.5", "true"]),
        (
            "[toInteger('2.9'), toInteger('x'), toFloat('1e2'), toBoolean(' True')]",
            [2, None, 100.0, True],
        ),
        (
            "[round(2.5), round(-2.5), round(-1.25, 1), round(2.5, 0, 'HALF_EVEN')]",
            [3.0, -2.0, -1.3, 2.0],
        ),
        (
            "[ceil(0.1), floor(-0.1), sign(-3), abs(-2), sqrt(4), 2 ^ 3]",
            [1.0, -1.0, -1, 2, 2.0, 8.0],
        ),
        (
            "[left('abc', 2), right('abc', 2), substring('abc', 1), trim(' a ')]",
            ["ab", "bc", "bc", "a"],
        ),
        ("[split('a,b', ','), replace('aa', 'a', 'b'), reverse('ab')]", [["a", "b"], "bb", "ba"]),
        ("['Ann' =~ '(?i)an+', 'Anna' =~ 'An', 1 =~ '1']", [True, False, None]),
        ("[x IN range(1, 6, 2) WHERE x > 1 | x * x]", [9, 25]),
        ("[[1, 2, 3][-1], [1, 2, 3][1..], [1][5], {a: 1}['a']]", [3, [2, 3], None, 1]),
        ("reduce(s = '', x IN ['a', 'b'] | x + s)", "ba"),
        ("[single(x IN [1, null] WHERE x = 1), none(x IN [] WHERE x)]", [None, True]),
        ("[CASE 2 WHEN 1 THEN 'a' ELSE 'b' END, CASE WHEN null THEN 1 END]", ["b", None]),
        ("[coalesce(null, 2), nullIf(1, 1.0), head([]), (1) - -(2)]", [2, None, None, 3]),
    ],
)
def test_an_expression(engine, expression, value):
    result = engine.query(f"RETURN {expression}")
    assert (repr(values(result)), result.columns, result.warning) == (
        repr([[value]]),
        [expression],
        None,
    )


@pytest.mark.parametrize(
    ("statement", "rows"),
    [
        (
            "MATCH p = (a)-[t:PAID]->() RETURN *",
            [[ANN, {"nodes": [ANN, BOB], "edges": [PAID]}, PAID]],
        ),
        (
            "MATCH ()-[e]-() RETURN id(e), type(e), e.ts, e.p",
            [["t", "PAID", 7.0, 1.0]] * 2 + [[None, None, None, 0.5]],
        ),
        ("MATCH ()<-[t:PAID]-() RETURN startNode(t).n, endNode(t).n", [[1, 2]]),
        (
            "MATCH (a:P&!Q) RETURN a {.n, both: a:P:Q}, keys(a)",
            [[{"both": False, "n": 1}, ["n", "tags"]]],
        ),
        (
            "MATCH (a) RETURN [(a)<-[:!PAID]-(b) | b.n], COLLECT { MATCH (a)-->(b) RETURN b.none }",
            [[[], [None]], [[2], [None]]],
        ),
        (
            "MATCH (a) WITH collect(a) AS all UNWIND all AS x MATCH (x)-[:PAID]->(y) RETURN y.n",
            [[2]],
        ),
        (
            "MATCH (a) WITH a ORDER BY a.n DESC RETURN collect(a.n), percentileCont(a.n, 0.5)",
            [[[2, 1], 1.5]],
        ),
        (
            "UNWIND [3, 1, 3.0, 2] AS x RETURN collect(DISTINCT x), percentileDisc(x, 0.5)",
            [[[3, 1, 2], 2]],
        ),
        ("MATCH (a:None) RETURN count(*), sum(a.n), avg(a.n), collect(a)", [[0, 0, None, []]]),
        ("/* why */ match (case {n: $n}) // which\n return case.n as order;", [[2]]),
        (
            "MATCH (a) WHERE toUpper(id(a)) = 'ANN' MATCH (a)--(b) WHERE id(b) IN $ids RETURN b.n",
            [[2]],
        ),
    ],
)
def test_a_statement(engine, statement, rows):
    assert values(engine.query(statement, params={"n": 2, "ids": ["cy", "bob"]})) == rows


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("MATCH (a) ^SET a.n = 1", "SET is a write clause"),
        ("^CREATE (a)", "CREATE is a write clause"),
        ("MATCH (a) ^CALL db.labels()", "CALL is not supported"),
        ("^MATCH (a)", "RETURN has to follow"),
        ("MATCH (acc) RETURN ^ac.n", "unknown variable 'ac'; did you mean 'acc'?"),
        ("RETURN ^toUper('a')", "unknown function 'toUper'; did you mean 'toUpper'?"),
        ("RETURN ^$least", "params has no value for 'least'"),
        ("RETURN ^rand()", "depends on the graph alone"),
        ("RETURN toUpper(^1)", "toUpper() takes a string, not an integer"),
        ("RETURN 'a' =~ ^'(a)\\\\1'", "backreference"),
        ("MATCH (a) WHERE ^count(*) > 1 RETURN a", "count() is an aggregate"),
        ("MATCH (a) RETURN ^a.n + count(*)", "'a', which is gone once the rows are grouped"),
        ("MATCH (a) RETURN ^count(*) + COUNT { (a)-->() }", "'COUNT {…}', which is gone"),
        ("MATCH (a) RETURN a LIMIT ^a.n", "a whole number from 0"),
        ("MATCH (a) WITH ^a.n RETURN 1", "needs a name"),
        ("MATCH (a)-[^a]->() RETURN 1", "'a' is a node, and cannot be an edge too"),
        ("MATCH (a) RETURN size(^(a)-->())", "COUNT {"),
        ("MATCH (a)-^>(b) RETURN a", "expected '-' or '['"),
        ("MATCH (a) RETURN a.n +^", "expected a value"),
        ("RETURN 1 AS a UNION ^RETURN 1 AS b", "the same columns"),
    ],
)
def test_an_error_has_its_cause_and_a_caret(engine, statement, cause):
    with pytest.raises(MessageError) as raised:
        engine.query(statement.replace("^", ""))
    message, _, caret = raised.value.cause.split("\n")
    assert cause in message
    assert caret == f"  {' ' * statement.index('^')}^"


@pytest.mark.parametrize(
    "statement",
    [
        f"RETURN {'[' * 5000}{']' * 5000}",
        f"MATCH (a) WHERE {'EXISTS { MATCH (a) WHERE ' * 500}true{'}' * 500} RETURN 1",
        f"MATCH (a:{'!' * 5000}A) RETURN 1",
        f"{'WITH 1 AS x ' * 300}RETURN x",
        f"MATCH (){'--()' * 40} RETURN 1",
        "RETURN 1 LIMIT size([x IN range(1, 9999) | [y IN range(1, 9999) | y]])",
    ],
    ids=len,
)
def test_what_is_too_large_is_refused(engine, statement):
    with pytest.raises(MessageError, match=r"levels deep|at most|whole number"):
        engine.query(statement)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": 3}, "write LIMIT"),
        ({"semantics": "dual"}, "a statement has none"),
        ({"max_shared": 0}, "does not have it"),
        ({"params": {"n": 2**70}}, "64 bits"),
    ],
)
def test_the_options_of_patterns_are_refused(options, cause):
    with pytest.raises(MessageError, match=cause):
        Engine().put_query("q", "RETURN 1", **options)


@pytest.mark.parametrize(
    ("statement", "warning"),
    [
        ("MATCH (a:p) RETURN 1", "no node has the label 'p'"),
        ("MATCH ()-[:PAYED]->() RETURN 1", "no edge has the type 'PAYED'"),
        (
            "MATCH ()-[t]->() RETURN t.amuont",
            "no edge has the property 'amuont' (nearest: 'amount'",
        ),
        ("MATCH (a) WHERE a.n > '1' RETURN 1", "takes 'n' for text"),
        ("MATCH (a) WHERE a.n / 0 > 1 RETURN 1", "an integer is divided by zero"),
        ("MATCH (a) RETURN sum(a.tags)", "sum() takes numbers, not a list"),
        ("UNWIND [9223372036854775807, 1] AS x RETURN sum(x)", "more than 64 bits"),
        ("RETURN reduce(s = 'ab', x IN range(1, 99) | s + s)", "more than 10,000,000"),
        ("RETURN reduce(s = [], x IN range(1, 99) | [s])", "nested more than 64"),
        ("(a)-->(b)", "write MATCH … RETURN"),
    ],
)
def test_a_warning(engine, statement, warning):
    assert warning in engine.query(statement).warning


def test_a_regular_expression_takes_linear_time(engine):
    assert values(engine.query("RETURN $text =~ '(a+)+b'", params={"text": "a" * 50_000})) == [
        [False]
    ]


@pytest.mark.parametrize(
    "wrapping", ["(false < {} < true)", "CASE {} WHEN 1 THEN 2 WHEN 3 THEN 4 END"]
)
def test_operands_that_double_at_each_level_are_refused_in_time(wrapping):
    text = "a.x"
    for _ in range(28):
        text = wrapping.format(text)
    with pytest.raises(MessageError, match=r"more than 200,000 parts"):
        Engine().query(f"MATCH (a) RETURN {text}")


def test_nested_quantifiers_are_compiled_once_each():
    text = "true"
    for _ in range(28):
        text = f"all(x IN [1] WHERE {text})"
    assert Engine().query(f"RETURN {text} AS held").added[0].values == {"held": True}


def test_a_length_with_thousands_of_leading_zeros():
    (engine := Engine()).add_edge(1, 2)
    assert engine.query(f"MATCH (a)-[*{'0' * 5_000}1]->(b) RETURN id(b)").total == 1
