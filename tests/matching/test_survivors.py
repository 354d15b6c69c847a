"""The whole-graph filter is exact, not merely large enough."""

import numpy as np
import pytest

from stream_gpm import Engine
from tests import reference
from tests.streams import Stream


def test_survivors_are_the_largest_simulation(seeds):
    changes = 0
    for seed in seeds(30):
        stream, engine, last = Stream(f"filter {seed}", hubs=seed % 2), Engine(), None
        engine.apply(stream.opening())
        for _ in range(60):
            engine.apply(stream.message())
            query = engine._core.queries.get("p")
            if not (query and query.balls):
                continue
            roles, spell = query.survivors.relation.roles, engine._core.graph.ids.spell
            found = {
                role: set(spell(np.flatnonzero(roles >> bit & 1)))
                for role, bit in query.survivors.bits.items()
            }
            expected = reference.simulation(stream.graph, stream.queries["p"], stream.graph.labels)
            assert found == (expected or {role: set() for role in found}), seed
            assert query.survivors.count == np.count_nonzero(roles)
            changes += found != last
            last = found
    assert changes > 400


@pytest.mark.parametrize("hubs", [["h"], ["h", "g", "f"]])
def test_hubs_wait_for_a_long_chain_of_losses_and_still_follow_it(hubs):
    engine, ring = Engine(), list(range(400))
    engine.load(ring, ring[1:] + ring[:1])
    for hub in hubs:
        engine.load([hub] * len(ring), ring)
        engine.add_edge(f"to {hub}", hub)
    engine.load(["h", "to h"], ["to h", "h"])
    engine.put_query("q", "(a)-->(b)-->(a)", semantics="dual")
    assert engine.result("q").total == 2 * (len(ring) + 2)
    engine.remove_edge(0, 1)
    assert {n for m in engine.result("q").added for (n,) in m.nodes.values()} == {"h", "to h"}
    assert engine.remove_edge("h", "to h")[0].total == 0
