from stream_gpm import Engine
from stream_gpm.engine.precompiling import compile_largest_kernels
from stream_gpm.matching.incremental_simulation import follow_changes
from stream_gpm.queries.team import propagation
from stream_gpm.queries.team.visits import visit_centres


def test_the_kernels_compiled_ahead_are_those_that_queries_use(monkeypatch):
    monkeypatch.setattr("stream_gpm.jit.kernels.TRUSTS_TYPES", False)
    compile_largest_kernels()
    (engine := Engine()).put_query("q", "(a)-->(b)")
    assert engine.add_edge("x", "y")
    assert {
        len(each.compiled.signatures)
        for each in (propagation.follow_changes, visit_centres, follow_changes)
    } == {1}
