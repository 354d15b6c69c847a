from itertools import islice

import pytest

from stream_gpm import Engine, MessageError
from tests.soak import traffic
from tests.soak.ledger import Ledger


@pytest.mark.long
def test_the_soak_finds_each_kind_of_fault_and_no_other():
    messages, engine, results = list(islice(traffic.streams()["blue"], 20)), Engine("blue"), []
    for message in messages:
        try:
            results += (result.to_dict() for result in engine.apply(message))
        except MessageError:
            continue

    def problems(published, letters=1):
        ledger = Ledger()
        for message in messages:
            ledger.expect("blue", message)
        for result in published:
            ledger.take(result)
        ledger.dead_letters["blue"] = set(range(letters))
        return " ".join(ledger.problems())

    first = next(result for result in results if result["type"] == "changes")
    others, forged = [each for each in results if each is not first], first | {"total": -1}
    assert problems(results + results) == ""
    assert "two answers" in problems([*results, forged])
    assert "is wrong at" in problems([*others, forged])
    assert "lacks its result" in problems(others)
    assert "does not end" in problems([each for each in results if each["query"] != "top"])
    assert "dead letters" in problems(results, letters=0)
