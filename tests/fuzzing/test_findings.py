"""The inputs that fuzzing starts from, and those that it has found to fail."""

import pytest

from stream_gpm import Engine
from tests.fuzzing import interpreted, targets


@pytest.mark.long
def test_the_targets_hold_where_fuzzing_starts():
    for target, inputs in targets.starts().items():
        assert len(inputs) > 10
        for data in inputs:
            target(data)


@pytest.mark.parametrize("text", ["31.01.2024", "1,2,3", "2024-01-31[", "12:00[]"])
@pytest.mark.parametrize("function", ["date", "datetime", "localtime"])
def test_text_that_is_no_time_fails_as_any_other_does(function, text):
    def result(text):
        engine = Engine()
        engine.add_node("a", props={"at": text})
        return engine.put_query("q", f"MATCH (a) RETURN {function}(a.at) AS at")

    assert result(text) == result("never")


def test_the_reader_that_the_fuzzer_sees_takes_those_without_a_list_or_an_escape():
    messages = targets.starts()[targets.message]
    expected = [not (b"tags" in data or b"\\u" in data) for data in messages]
    assert [bool(interpreted.is_taken(data)) for data in messages] == expected
