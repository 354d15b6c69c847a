import pytest

from stream_gpm.language.pattern_binder import parse
from stream_gpm.language.satisfiability import contradiction
from tests import reference
from tests.streams import Stream


@pytest.mark.parametrize(
    ("text", "contradicts"),
    [
        ("(few:B*1)--(a:A)--(many:B*2..)", True),
        ("(few*1)--(a:A)--(many:B*2..)", True),
        ("(few:B*1)--(a:A)-[:T]->(many:B*2..)", True),
        ("(few:B*1)--(a:A)--(many:B*2..)--(c:C)", True),
        ("(few:B*2)--(a:A)--(many:B*2..)", False),
        ("(few:B*1)--(a:A)--(many*2..)", False),
        ("(few:B*1)<--(a:A)--(many:B*2..)", False),
        ("(few:B*1)-[:T]-(a:A)--(many:B*2..)", False),
        ("(c:C)--(few:B*1)--(a:A)--(many:B*2..)", False),
    ],
)
def test_contradictions(text, contradicts):
    assert (contradiction(parse(text)) is not None) == contradicts


def test_no_pattern_with_a_team_is_called_contradictory(seeds):
    warned = 0
    for seed in seeds(750):
        stream = Stream(seed, nodes=10, degree=2)
        stream.opening()
        for query in stream.queries.values():
            if contradiction(parse(query.text())):
                warned += 1
                assert reference.teams(stream.graph, query) == [], query
    assert warned > 50
