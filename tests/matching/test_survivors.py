"""The whole-graph filter is exact, not merely large enough."""

import numpy as np

from stream_gpm import Engine
from tests import reference
from tests.streams import Stream


def test_survivors_are_the_largest_simulation(seeds):
    changes = 0
    for seed in seeds(60):
        stream, engine, last = Stream(f"filter {seed}", hubs=seed % 2), Engine(), None
        engine.apply(stream.opening())
        for _ in range(60):
            engine.apply(stream.message())
            query = engine._queries.get("p")
            if not (query and query.balls):
                continue
            roles, spell = query.survivors.relation.roles, engine._graph.ids.spell
            found = {
                role: set(spell(np.flatnonzero(roles >> bit & 1)))
                for role, bit in query.survivors.bits.items()
            }
            expected = reference.simulation(stream.graph, stream.queries["p"], stream.graph.labels)
            assert found == (expected or {role: set() for role in found}), seed
            assert query.survivors.count == np.count_nonzero(roles)
            changes += found != last
            last = found
    assert changes > 800
